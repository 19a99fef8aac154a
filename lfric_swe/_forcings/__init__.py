"""Forcings: terms that are applied after each step's dynamics."""
