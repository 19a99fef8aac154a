"""Equations, discretisations, time schemes and surfaces go together, or say why not."""

import numpy as np
import pytest

from lfric_swe import Case, InitialState, InputError, Model, ModelWarning, TimeScheme, register
from lfric_swe.psy import aX_plus_bY, inc_X_plus_bY, invoke, setval_X

THERMAL = {"mixed_fe": 2, "mixed_fe_high_order": 4, "compatible_fe": 2}  # with their orders


@register("leapfrog_in_tests")
class Leapfrog(TimeScheme):
    """It keeps a whole state from the step before, which is the hardest case for tracers."""

    def start(self, state):
        self.rates, self.spare, self.memory = state.like(), state.like(), state.like().fields()
        invoke(*(setval_X(self.memory[name], x) for name, x in state.fields().items()))

    def step(self, state, dt, tendencies):
        tendencies(self.rates, state)
        for name, x in state.fields().items():
            new, old = self.spare.fields()[name], self.memory[name]
            invoke(aX_plus_bY(new, 1.0, old, 2 * dt, self.rates.fields()[name]))
            invoke(setval_X(old, x), setval_X(x, new))


@register("dry_euler")
class DryEuler(TimeScheme):
    def step(self, state, dt, tendencies):
        tendencies(rates := state.like(), state)
        invoke(inc_X_plus_bY(state.u, dt, rates.u), inc_X_plus_bY(state.geopot, dt, rates.geopot))


def integral(model, name):
    return (model.field(name) * model.field("geopot")) @ model.field("cell_area")


@pytest.mark.parametrize("discretisation", THERMAL)
def test_thermal_williamson_2_converges_as_the_dry_one_does(discretisation):
    def error(cells, thermal):
        keys = {"edge_cells": cells, "dt": 21600 / cells, "thermal_swe": thermal}
        with Model("williamson2", discretisation=discretisation, **keys) as model:
            model.run(days=1)
            return model.errors()["l2"]

    coarse, fine = error(8, True), error(16, True)
    assert np.log2(coarse / fine) > 0.9 * THERMAL[discretisation]
    assert fine < 1.5 * error(16, False)


@pytest.mark.parametrize("time_scheme", ["semi_implicit", "ssprk3"])
@pytest.mark.parametrize("discretisation", THERMAL)
def test_a_uniform_buoyancy_is_a_stronger_gravity(discretisation, time_scheme):
    """With b = 4, the depth Φ moves as 4Φ does without buoyancy. A solver blind to b would fail."""
    if (discretisation, time_scheme) == ("compatible_fe", "ssprk3"):
        with pytest.raises(InputError, match="has no time derivative"):
            Model(discretisation=discretisation, time_scheme=time_scheme)
        return

    def depth(scale, **buoyancy):
        state = InitialState(
            geopotential=lambda lon, lat: scale * (3e4 + 2e3 * np.cos(lat) ** 4 * np.sin(2 * lon)),
            surface_geopotential=lambda lon, lat: scale * 3e3 * np.sin(lat),
            **buoyancy,
        )
        keys = {"dt": 7200, "si_tolerance": 1e-10} if time_scheme == "semi_implicit" else {}
        keys |= {"discretisation": discretisation, "time_scheme": time_scheme, "edge_cells": 6}
        with Model(initial=state, **keys) as model:
            before = model.field("geopot")
            model.step(4)
            return (model.field("geopot") - before) / scale

    expected = depth(4.0)
    # The iterations stop short of the implicit step, and the two solves take other paths to it.
    np.testing.assert_allclose(depth(1.0, buoyancy=4.0), expected, atol=1e-2 * abs(expected).max())


@pytest.mark.parametrize("discretisation", THERMAL)
def test_on_the_plane_a_thermal_flow_keeps_its_buoyancy_and_agrees_with_gungho(discretisation):
    def change(name):
        keys = {"sampling": "means"} if name == "gungho" else {}
        with Model(
            swe_test="thermal_double_vortex", discretisation=name, edge_cells=32, **keys
        ) as model:
            before, total = model.field("buoyancy"), integral(model, "buoyancy")
            model.step(20)
            return model.field("buoyancy") - before, integral(model, "buoyancy") / total

    (ours, kept), (theirs, _) = change(discretisation), change("gungho")
    assert kept == pytest.approx(1, abs=1e-14)
    assert np.linalg.norm(ours - theirs) < 0.1 * np.linalg.norm(theirs)  # a regression pin


@pytest.mark.parametrize(
    "keys",
    [
        {"discretisation": "mixed_fe_high_order"},
        *(
            {"discretisation": "compatible_fe", "vector_scheme": x}
            for x in ("recovered", "vorticity_supg")
        ),
    ],
)
def test_steady_jets_on_the_plane_converge(keys):
    def error(cells):
        with Model(swe_test="planar_balance", edge_cells=cells, **keys) as model:
            model.step(cells)
            return model.errors()["l2"]

    assert np.log2(error(16) / error(32)) > 0.9 * THERMAL[keys["discretisation"]]


@pytest.mark.parametrize("time_scheme", ["rk4", "adams_bashforth3", "leapfrog_in_tests"])
@pytest.mark.parametrize("discretisation", ["mixed_fe", "mixed_fe_high_order", "gungho", "p1nc_p1"])
def test_an_explicit_step_keeps_a_tracers_mass_and_moves_it_with_the_wind(
    discretisation, time_scheme
):
    size = {"refinements": 2} if discretisation == "p1nc_p1" else {"edge_cells": 6}
    tracers = {"one": 1.0, "wave": lambda lon, lat: 1 + np.cos(lat) * np.sin(lon)}
    keys = {"discretisation": discretisation, "time_scheme": time_scheme, **size}
    with Model(swe_test="williamson2", tracers=tracers, dt=60, **keys) as model:
        before, mass = model.field("wave"), integral(model, "wave")
        model.step(10)
        assert integral(model, "wave") == pytest.approx(mass, rel=1e-14)
        assert abs(model.field("one") - 1).max() < 1e-14
        turn = 2 * np.pi * model.time / (12 * 86400)
        exact = -turn * np.cos(model.field("latitude")) * np.cos(model.field("longitude"))
        assert np.std(model.field("wave") - before - exact) < 0.1 * np.std(exact)


@pytest.mark.parametrize(
    "keys", [{"tracer_limiter": True}, {"discretisation": "gungho", "horizontal_monotone": 3}]
)
def test_a_limiter_holds_in_a_strong_stability_preserving_step_and_is_refused_in_others(keys):
    keys |= {"swe_test": "williamson2", "edge_cells": 6, "tracers": ["slotted_cylinder"]}
    with Model(**keys, time_scheme="ssprk3") as model:
        before, mass = model.field("slotted_cylinder"), integral(model, "slotted_cylinder")
        model.step(10)
        after = model.field("slotted_cylinder")
        assert after.min() > -1e-15 and after.max() < before.max() + 1e-14
        assert abs(after - before).max() > 0.01
        assert integral(model, "slotted_cylinder") == pytest.approx(mass, rel=1e-14)
    with pytest.raises(InputError, match="not a mean of those"):
        Model(**keys, time_scheme="rk4")


def test_a_time_scheme_that_leaves_the_tracers_out_is_refused():
    keys = {"swe_test": "williamson2", "edge_cells": 6, "time_scheme": "dry_euler"}
    with pytest.warns(ModelWarning, match="1800 s by default, which may be too long"):
        model = Model(**keys, tracers=["sine_wave"])
    with pytest.raises(InputError, match="has not stepped the field 'tracers'"):
        model.step()
    model.close()


def test_gunghos_consistent_form_keeps_mass_and_leaves_the_other_tracers_as_they_were():
    def run(forms):
        names = ["geopot", "q", "tracer_step", "sine_wave"]
        keys = {"field_names": names, "equation_form": [1, 1, *forms], "edge_cells": 6}
        with Model(swe_test="williamson5", horizontal_monotone=[1, 1, 3, 1], **keys) as model:
            mass = integral(model, "tracer_step")
            model.step(10)
            assert model.field("tracer_step").min() > -1e-15 or forms[0] != 3
            return integral(model, "tracer_step") / mass - 1, model.field("sine_wave")

    (drift, lfrics), (kept, beside), (also_kept, _) = run([1, 1]), run([3, 1]), run([3, 3])
    assert abs(kept) < 1e-14 and abs(also_kept) < 1e-14 and abs(drift) > 1e-9
    assert np.array_equal(beside, lfrics)


def test_a_buoyancy_that_is_given_is_never_dropped_in_silence():
    warm = InitialState(geopotential=3e4, buoyancy=lambda lon, lat: 1 + 0.1 * np.sin(lat))

    @register("warm_north")
    class WarmNorth(Case):
        def initial_state(self):
            return warm

    with Model(initial=warm, edge_cells=6) as model:
        model.step()
        assert model.settings.discretisation.name == "mixed_fe"
        assert model.field("northward_wind").min() < -0.1  # down the gradient of pressure
    with pytest.raises(InputError, match="gives a buoyancy"):
        Model(swe_test="warm_north", edge_cells=6)
    with pytest.raises(InputError, match="nothing would damp the noise in a buoyancy"):
        Model(initial=warm, discretisation="p1nc_p1")
