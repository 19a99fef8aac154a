"""Kernels of the linear system for wind and geopotential, and of its preconditioner."""
