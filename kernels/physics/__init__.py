"""Kernels of the terms that the thermal equations add."""
