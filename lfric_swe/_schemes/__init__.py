"""How the equations are solved. A `Scheme` joins a discretisation to a time scheme.

Each discretisation is a package. Its `__init__` has the one class that namelists choose, with its
keys, and needs no MPI. Its `terms` module puts algorithms together, and only a run imports that.
"""
