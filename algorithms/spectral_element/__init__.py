"""Discontinuous spectral elements. Each cell of the mesh stands for one node of an element."""
