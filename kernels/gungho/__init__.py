"""Kernels of LFRic's shallow-water app."""
