"""`Model.linearise` as its users meet it: the model's place, memory, and their own forcings."""

import functools
import math

import numpy as np
import pytest
from whole_steps import SCHEMES, disturbed, dot_product_error, smooth_change, taylor_order

from lfric_swe import InputError, Model, psy
from lfric_swe._driver.command import main
from lfric_swe._settings.examples import example_path
from lfric_swe.psy import (
    CELL_NEIGHBOURS,
    CELL_VERTICES,
    CELLS,
    DOFS,
    V0,
    V2,
    Field,
    Inc,
    Read,
    ReadWrite,
    Row,
    Write,
    helper,
    invoke,
    kernel,
)

SPECTRAL, PUBLISHED = SCHEMES["spectral"], SCHEMES["published"]


@pytest.fixture
def model():
    with disturbed(**SPECTRAL) as model:
        yield model


def test_the_model_goes_on_as_if_it_had_not_been_linearised(model):
    start, row = model.snapshot(), model.diagnostics()
    model.step(3)
    expected = model.get_vector()
    model.restore(start)
    linear = model.linearise(3)
    before = linear.T @ (linear @ (x := smooth_change(model, 1)))
    assert (model.step_number, model.diagnostics()["mass"]) == (1, row["mass"])
    model.step(3)
    np.testing.assert_array_equal(model.get_vector(), expected)
    np.testing.assert_allclose(linear.end, expected, rtol=1e-9, atol=1e-3)
    np.testing.assert_array_equal(linear.T @ (linear @ x), before)


def test_no_steps_change_nothing_and_matrices_and_complex_vectors_are_taken(model):
    x = smooth_change(model, 1)
    np.testing.assert_allclose(model.linearise(0) @ x, x, rtol=1e-12)
    linear = model.linearise(1)
    np.testing.assert_array_equal(linear @ np.c_[x, 2j * x], np.outer(linear @ x, [1, 2j]))
    assert not (linear.T @ (0 * x)).any()


@pytest.mark.parametrize("keys", [SPECTRAL, pytest.param(PUBLISHED, marks=pytest.mark.wide)])
def test_a_limit_of_memory_repeats_steps_and_changes_no_bit(keys):
    with disturbed(**keys) as model:
        with pytest.raises(InputError, match=r"Give at least (\d+)") as refusal:
            model.linearise(60, memory_mb=0.01)
        least = int(refusal.value.args[0].split("at least ")[1].partition(",")[0])
        x, here = smooth_change(model, 1), model.get_vector()
        tight, roomy = model.linearise(150, memory_mb=least), model.linearise(150)
        np.testing.assert_array_equal(tight.T @ x, roomy.T @ x)
        np.testing.assert_array_equal(tight @ x, roomy @ x)
        assert tight._trajectory.repeated_steps > 150 and not roomy._trajectory.repeated_steps
        np.testing.assert_array_equal(model.get_vector(), here)


@pytest.mark.parametrize(
    ("use", "words"),
    [
        (lambda model: model.linearise(-1), "steps"),
        (lambda model: model.linearise(1.5), "steps"),
        (lambda model: model.linearise(1, memory_mb=math.nan), "memory_mb"),
        (lambda model: model.linearise(1) @ (math.nan * model.get_vector()), "finite"),
        (lambda model: model.inner_product("enstrophy"), "energy or area"),
        (lambda model: model.make_vector(height=1), "geopot"),
        (lambda model: model.fields_of([1, 2]), "fields_of"),
    ],
)
def test_bad_arguments_are_refused(model, use, words):
    with pytest.raises(InputError, match=words):
        use(model)


def test_a_closed_models_operator_is_refused(model):
    linear = model.linearise(1)
    model.close()
    with pytest.raises(InputError, match="closed"):
        linear @ linear.start


@helper
def cooling(excess):
    return excess * math.tanh(excess / 500) if excess > 0 else 0.1 * excess


@kernel(CELLS)
def cool(cell, change: Write[V2], x: Read[V2, CELL_NEIGHBOURS], around: Row[CELL_NEIGHBOURS]):
    change[cell] = 0.0
    for side in range(len(around)):
        change[cell] -= 0.02 * cooling(x[cell] - x[around[side]])


@kernel(CELLS)
def spread(cell, total: Inc[V0, CELL_VERTICES], x: Read[V2], corners: Row[CELL_VERTICES]):
    for k in range(4):
        total[corners[k]] += (k + 1) * x[cell] ** 2 / 1000


@kernel(CELLS)
def collect(cell, x: ReadWrite[V2], total: Read[V0, CELL_VERTICES], corners: Row[CELL_VERTICES]):
    x[cell] += total[corners[0]] - total[corners[1]]


def test_a_users_kernels_are_differentiated_as_ours_are():
    with disturbed(**PUBLISHED) as model:
        change = model.make_field(0.0)
        total, x = Field(change.domain, V0), smooth_change(model, 1)

        def forcing(state, dt):
            invoke(cool(change, state.geopot), psy.setval_c(total, 0.0), spread(total, change))
            invoke(collect(change, total), psy.inc_X_plus_bY(state.geopot, 1.0, change))

        unforced = model.linearise(2) @ x
        model.add_forcing(forcing)
        linear, own = model.linearise(2), model.vector_slices["geopot"]
        assert abs(linear @ x - unforced)[own].max() > 0.01 * abs(x[own]).max()
        assert dot_product_error(model, linear) < 1e-8 and taylor_order(model, linear) > 1.8


@kernel(DOFS)
def halve_until_small(dof, x: ReadWrite):
    while x[dof] > 1e9:
        x[dof] /= 2


@kernel(DOFS)
def with_no_rule(dof, x: ReadWrite):
    x[dof] += math.lgamma(x[dof]) * 1e-9


def with_numpy(state, dt):
    state.geopot.assign(0.999 * state.geopot.owned)


def with_a_sum(state, dt):
    [total] = invoke(psy.sum_X(state.geopot))
    invoke(psy.inc_X_plus_bY(state.u, 1e-20 * total, state.u.like()))


@functools.lru_cache(1)
def view_of(field):
    return field.data


def with_a_kept_view(state, dt):
    view_of(state.geopot)[:] *= 0.999


@pytest.mark.parametrize(
    ("forcing", "name"),
    [
        (with_numpy, "with_numpy"),
        (with_a_sum, "with_a_sum"),
        (with_a_kept_view, "with_a_kept_view"),
        (lambda state, dt: invoke(halve_until_small(state.geopot)), "halve_until_small"),
        (lambda state, dt: invoke(with_no_rule(state.geopot)), "with_no_rule.*lgamma"),
    ],
)
def test_a_forcing_that_cannot_be_differentiated_is_refused_by_name(model, forcing, name):
    model.add_forcing(forcing)
    model.step(2)
    here = model.get_vector()
    with pytest.raises(InputError, match=name):
        model.linearise(2)
    np.testing.assert_array_equal(model.get_vector(), here)
    model.step()


def test_a_numpy_tendency_is_refused_by_name(model):
    def heating(fields, seconds):
        return {"geopot": -1e-6 * fields["geopot"]}

    model.add_tendency(heating)
    with pytest.raises(InputError, match="heating"):
        model.linearise(1)


@pytest.mark.parametrize(("mode", "suffix"), [("tangent", "_dot"), ("adjoint", "_bar")])
def test_the_command_prints_a_kernels_derivative(capsys, mode, suffix):
    keys = [f"--set={key}={value}" for key, value in SPECTRAL.items()]
    words = ["psy", str(example_path("williamson5")), *keys, f"--derivative={mode}"]
    assert main([*words, "--kernel=element_sides"]) == 0
    compile(text := capsys.readouterr().out, "listing", "exec")
    assert f"def element_sides_{mode}" in text and f"flow{suffix}" in text
    assert "element_stage" not in text
    assert main([*words, "--kernel=sides"]) == 2 and "element_sides" in capsys.readouterr().err


ALL_SCHEMES = [
    *SCHEMES.values(),
    pytest.param({"discretisation": "compatible_fe", "edge_cells": 6}, marks=pytest.mark.wide),
    pytest.param({"discretisation": "p1nc_p1", "refinements": 3}, marks=pytest.mark.wide),
]


@pytest.mark.parametrize("keys", ALL_SCHEMES)
def test_the_inner_products_are_the_integrals_that_they_are_named_for(keys):
    with Model(swe_test="rest", ref_gp=5e4, **keys) as model:
        area, energy = map(model.inner_product, ("area", "energy"))
        globe, g = 4 * np.pi * model.settings.planet.radius**2, model.settings.planet.gravity
        wind = model.make_vector(eastward_wind=lambda lon, lat: np.cos(lat))
        hill = model.make_vector(geopot=lambda lon, lat: np.sin(lat))
        assert wind @ (area @ wind) == pytest.approx(globe * 2 / 3, rel=0.02)
        assert hill @ (area @ hill) == pytest.approx(globe / 3, rel=0.02)
        assert wind @ (energy @ wind) == pytest.approx(5e4 / g / 2 * globe * 2 / 3, rel=0.02)
        assert hill @ (energy @ hill) == pytest.approx(globe / 3 / g / 2, rel=0.02)
        x = np.random.default_rng(0).standard_normal(len(wind))
        np.testing.assert_allclose(energy.inverse @ (energy @ x), x, atol=1e-10)
        assert model.fields_of(hill)["geopot"] == pytest.approx(
            np.sin(model.field("latitude")), abs=0.04
        )


def test_the_energy_of_a_change_to_layers_at_rest_is_what_the_diagnostics_gain():
    with Model(swe_test="rest", densities=[700, 1000], **PUBLISHED) as model:
        change = model.make_vector(
            geopot=[lambda lon, lat: 90 * np.sin(lat), lambda lon, lat: -50 * np.sin(lat)],
            eastward_wind=[lambda lon, lat: 0.2 * np.cos(lat), 0.0],
        )
        before = model.diagnostics()["energy"]
        model.set_vector(model.get_vector() + change)
        expected = change @ (model.inner_product("energy") @ change)
        assert model.diagnostics()["energy"] - before == pytest.approx(expected, rel=0.01)
