"""Kernels of the time schemes."""
