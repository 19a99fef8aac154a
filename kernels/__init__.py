"""Kernels: the work on one cell, edge or vertex. Private to the model."""
