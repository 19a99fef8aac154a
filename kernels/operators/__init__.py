"""Kernels of the geometry, mass matrices, derivatives and integrals that schemes share."""
