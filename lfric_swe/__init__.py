"""A mixed finite-element shallow-water model on the sphere."""

__version__ = "0.1.0"
