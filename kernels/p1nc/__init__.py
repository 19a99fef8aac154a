"""Kernels of the P1NC-P1 scheme on triangles (Radcliffe 2007)."""
