"""The published scheme (Kent, Melvin and Wimmer 2023); start at `semi_implicit`."""
