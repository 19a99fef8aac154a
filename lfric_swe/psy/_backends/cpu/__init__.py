"""The CPU back end: numba compiles the loops, and one compiled routine runs a whole plan."""
