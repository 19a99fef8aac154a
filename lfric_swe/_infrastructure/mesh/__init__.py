"""Topology: what a whole mesh must answer, and one rank's part of it as tables."""
