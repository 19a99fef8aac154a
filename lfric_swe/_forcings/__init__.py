"""Forcings: terms that are applied after each step's dynamics.

Each imports its kernels only as it starts, since reading the settings must not need numba or MPI.
"""
