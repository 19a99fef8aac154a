"""Algorithms: time steps written with whole fields. Private to the model."""
