"""Kernels of the published scheme (Kent, Melvin and Wimmer 2023)."""
