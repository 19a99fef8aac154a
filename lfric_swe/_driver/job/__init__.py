"""A run with an output directory: where it starts, what it writes, and what may stop it."""
