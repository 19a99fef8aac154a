"""A small run of every kind of step, with all the variables that it can carry."""

import numpy as np

from lfric_swe import Model

_MOUNTAIN = {"swe_test": "williamson5", "tracers": ["cosine_bell", "sine_wave"]}
_THERMAL = _MOUNTAIN | {"edge_cells": 6, "thermal_swe": True}
SCHEMES = {
    "published": _THERMAL | {"discretisation": "mixed_fe"},
    "rk4": _THERMAL | {"discretisation": "mixed_fe", "time_scheme": "rk4"},
    "high_order": _THERMAL | {"discretisation": "mixed_fe_high_order"},
    "gungho": _THERMAL | {"discretisation": "gungho"},
    "compatible": _THERMAL | {"discretisation": "compatible_fe"},
    "triangles": _MOUNTAIN | {"discretisation": "p1nc_p1", "refinements": 2},
    "spectral": _THERMAL | {"discretisation": "spectral_element", "edge_cells": 8, "nodes": 4},
    "plane": {"swe_test": "thermal_double_vortex", "edge_cells": 8, "discretisation": "mixed_fe"},
    "transport": {"swe_test": "williamson1", "edge_cells": 6, "discretisation": "compatible_fe"},
    "vector": {"swe_test": "vector_sphere", "edge_cells": 6},
}


def model_of(name, **more):
    return Model(**SCHEMES[name] | more)


def after(model, steps):
    model.step(steps)
    return model.get_vector()


def same(a, b):
    return np.array_equal(a, b)
