"""Defaults follow the planet and the case, and the solver copes with fast rotation."""

import numpy as np
import pytest

from lfric_swe import Model, ModelWarning, NumericalError
from lfric_swe._catalogue import load

CASES = ["galewsky", "williamson2", "williamson5", "williamson6", "gaussian_hill", "vortices"]
PLANETS = {
    "gas giant": {"radius": 7e7, "omega": 1.76e-4, "gravity": 24.8},
    "Mars": {"radius": 3389500, "omega": 7.088e-5, "gravity": 3.71},
    "Titan": {"radius": 2574700, "omega": 4.56e-6, "gravity": 1.35},
    "tiny": {"radius": 6371.229},
}


@pytest.mark.filterwarnings("ignore::lfric_swe.ModelWarning")
@pytest.mark.parametrize("planet", PLANETS)
@pytest.mark.parametrize("scheme", ["mixed_fe", "gungho"])
def test_every_case_runs_as_it_is(planet, scheme):
    for case in CASES:
        with Model(swe_test=case, discretisation=scheme, edge_cells=12, **PLANETS[planet]) as model:
            energy = model.diagnostics()["energy"]
            model.step(20)
            assert model.diagnostics()["courant"] < 1, case
            assert model.diagnostics()["energy"] == pytest.approx(energy, rel=0.05), case


def test_a_planet_on_which_the_defaults_served_keeps_them():
    mars, earth = (load(None, {"swe_test": "williamson5", **x}) for x in (PLANETS["Mars"], {}))
    assert mars.timestepping.dt == earth.timestepping.dt
    assert mars.shallow_water_settings.ref_gp == 5960 * 3.71


@pytest.mark.parametrize("dt", [10000, 20000])
def test_the_solver_converges_when_a_step_spans_much_of_a_turn(dt):
    def run(**solver):
        giant = {"radius": 7e7, "omega": 1.76e-4, "ref_gp": 4.5e5, "y1": 1.2, "edge_cells": 8}
        with Model("gaussian_hill", dt=dt, **giant, **solver) as model:
            model.step(3)
            return model.diagnostics()["solver_iterations"], model.field("geopot") - 4.5e5

    (plain, expected), (ours, found) = run(si_preconditioner="none"), run()
    assert ours < plain
    for hill in (found, run(reproducible=True)[1]):  # each solve stops at a residual of 1e-4
        np.testing.assert_allclose(hill, expected, atol=1e-2 * abs(expected).max())


def test_gungho_linearises_about_as_deep_a_fluid_as_it_must():
    with pytest.warns(ModelWarning, match="linearised about the greatest geopotential"):
        model = Model(swe_test="williamson6", discretisation="gungho", edge_cells=24)
    with model:
        energy = model.diagnostics()["energy"]
        model.step(40)
        assert model.diagnostics()["energy"] == pytest.approx(energy, rel=1e-3)


def test_too_many_substeps_is_a_clear_error():
    keys = {"edge_cells": 12, "discretisation": "gungho", "cfl_mol_2d_stab": 0.001}
    with pytest.raises(NumericalError, match=r"50 substeps.*raise transport\.cfl_mol_2d_stab"):
        Model("williamson5", **keys).step()
