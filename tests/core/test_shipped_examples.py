import numpy as np
import pytest

from lfric_swe import Model
from lfric_swe._settings.examples import example_names, example_text

# Those that start from a file are tried with files of their own in tests/cases.
ANALYTIC = [name for name in example_names() if "from_file" not in name]
# These gain or lose fluid: by condensation, and by a source whose mean is zero only in theory.
MASS_CHANGES = {"moist_steady": 1e-5, "williamson4": 1e-7}


@pytest.mark.parametrize("name", ANALYTIC)
def test_every_example_steps_on_a_small_mesh_and_keeps_its_mass(name):
    small = {"refinements": 2} if "p1nc_p1" in example_text(name) else {"edge_cells": 8}
    with Model(name, **small) as model:
        mass = model.diagnostics()["mass"]
        model.step(3)
        assert model.diagnostics()["mass"] == pytest.approx(mass, rel=MASS_CHANGES.get(name, 1e-14))
        assert np.isfinite(model.field("vorticity")).all()
