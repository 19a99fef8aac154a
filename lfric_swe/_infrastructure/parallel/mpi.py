"""Where the model gets MPI from. Importing this starts it."""

from mpi4py import MPI

__all__ = ["MPI"]
