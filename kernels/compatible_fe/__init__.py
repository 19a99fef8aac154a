"""Kernels of the compatible finite-element schemes of Bendall and Wimmer (2023)."""
