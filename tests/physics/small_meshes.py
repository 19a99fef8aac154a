"""A small mesh for each discretisation. Only the first is among the quick tests."""

import pytest


def mesh_of(scheme, size=12):
    """Triangles are a little larger than the quadrilaterals of that size."""
    if scheme == "p1nc_p1":
        return {"discretisation": scheme, "refinements": size.bit_length() - 1}
    nodes = {"nodes": 4} if scheme == "spectral_element" else {}
    return {"discretisation": scheme, "edge_cells": size, **nodes}


def schemes(*others):
    return ["mixed_fe", *(pytest.param(name, marks=pytest.mark.wide) for name in others)]


EVERY_KIND_OF_ELEMENT = schemes("spectral_element", "p1nc_p1")
EVERY_SCHEME = schemes(
    "spectral_element", "p1nc_p1", "mixed_fe_high_order", "gungho", "compatible_fe"
)
