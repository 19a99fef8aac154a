"""The discretisations on offer, each a package.

Its `__init__` declares the parts and their keys, and needs no MPI. Its `schemes` module puts
algorithms together, and is imported only by a run that uses them.
"""
