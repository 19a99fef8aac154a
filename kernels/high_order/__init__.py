"""Kernels of the fourth-order extension of the published scheme."""
