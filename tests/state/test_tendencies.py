"""`Model.add_tendency`: exact rates, and second order in time."""

import numpy as np
import pytest
from schemes_to_try import after, model_of, same

from lfric_swe import InitialState, InputError, Model, NumericalError

HOUR = 3600.0
STEPS = {
    "published": {"edge_cells": 6},
    "gungho": {"edge_cells": 6, "discretisation": "gungho"},
    "compatible": {"edge_cells": 6, "discretisation": "compatible_fe"},
    "ssprk3": {"edge_cells": 6, "time_scheme": "ssprk3"},
    "triangles": {"refinements": 1, "discretisation": "p1nc_p1"},
}


@pytest.mark.parametrize("scheme", STEPS)
def test_a_level_lake_follows_the_exact_solution_to_second_order(scheme):
    """Φ' = -Φ² t / (Φ₀ T²) gives Φ₀ / (1 + t² / 2T²); and m' = -m / T gives exp(-t / T)."""

    def rates(fields, seconds):
        geopot = -(fields["geopot"] ** 2) * seconds / (1e4 * HOUR**2)
        return {"geopot": geopot, "dye": -fields["dye"] / HOUR}

    def errors(steps):
        lake = InitialState(geopotential=1e4, tracers={"dye": 1.0})
        with Model(initial=lake, dt=HOUR / steps, **STEPS[scheme]) as model:
            model.add_tendency(rates)
            model.step(steps)
            depth, dye = model.field("geopot") / 1e4 - 2 / 3, model.field("dye") - np.exp(-1)
            return np.array([abs(depth).max(), abs(dye).max()])

    coarse, fine = errors(8), errors(16)
    assert (np.log2(coarse / fine) > 1.9).all() and fine.max() < 1e-3


@pytest.mark.parametrize("scheme", ["published", "ssprk3", "triangles"])
def test_a_forced_flow_converges_at_second_order(scheme):
    """The forcing does not commute with the dynamics, so a plain split would be of first order."""

    def rates(fields, seconds):
        heating = np.sin(fields["longitude"]) * np.cos(fields["latitude"]) * np.cos(seconds / HOUR)
        drags = {x: -fields[x] / (4 * HOUR) for x in ("eastward_wind", "northward_wind")}
        return {"geopot": heating, **drags}

    def state(steps):
        with Model(swe_test="williamson2", dt=2 * HOUR / steps, **STEPS[scheme]) as model:
            model.add_tendency(rates)
            model.step(steps)
            return model.field("geopot")

    a, b, c = map(state, (8, 16, 32))
    assert np.log2(np.linalg.norm(a - b) / np.linalg.norm(b - c)) > 1.9


def test_a_drag_acts_on_both_components_at_its_rate():
    def spin(model):
        return model.field("eastward_wind"), model.field("northward_wind")

    with Model("williamson2", edge_cells=12, flow_angle_deg=45, dt=10) as model:
        before = spin(model)
        model.add_tendency(lambda f, t: {"eastward_wind": -1e-2 * f["eastward_wind"]})
        model.add_tendency(lambda f, t: {"northward_wind": -1e-2 * f["northward_wind"]})
        model.step()
        for old, new in zip(before, spin(model), strict=True):
            # Going from cells to edges and back errs by h², of the tenth that is lost.
            assert abs(new - np.exp(-0.1) * old).max() < 0.1 * (np.pi / 24) ** 2 * 40


@pytest.mark.filterwarnings("ignore::lfric_swe.ModelWarning")
@pytest.mark.parametrize("scheme", ["published", "rk4", "triangles"])
def test_a_restart_gives_the_same_bits_and_needs_the_tendency(scheme):
    def run(steps, directory, forced=True):
        with model_of(scheme, timestep_end=steps) as model:
            if forced:
                model.add_tendency(lambda f, t: {"eastward_wind": 1e-4 * np.sin(t / 500)})
            model.run(output_dir=directory, restart=True)
            return model.get_vector()

    run(2, "split")
    assert same(run(4, "split"), run(4, "whole"))
    with pytest.raises(InputError, match=r"Model\.add_tendency was"):
        run(5, "split", forced=False)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda f, t: None, "must return rates by name"),
        (lambda f, t: {"height": 1.0}, "Choose from geopot, buoyancy, eastward_wind"),
        (lambda f, t: {"geopot": np.ones(3)}, r"shaped like those in its `fields`, \(216,\)"),
        (lambda f, t: {"geopot": 1j}, "a real number"),
    ],
)
def test_a_bad_function_is_refused_at_once_and_left_out(function, message):
    with model_of("published") as model:
        start, expected = model.snapshot(), after(model, 1)
        model.restore(start)
        with pytest.raises(InputError, match=message):
            model.add_tendency(function)
        assert same(after(model, 1), expected)


@pytest.mark.parametrize("name", ["geopot", "sine_wave"])
def test_a_rate_that_is_not_finite_ends_the_run(name):
    with model_of("published") as model, pytest.raises(NumericalError, match="not finite"):
        model.add_tendency(lambda f, t: {name: np.nan if t > 0 else 0.0})
        model.step()
