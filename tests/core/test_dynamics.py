"""Whole runs against exact solutions, published figures and conservation laws."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lfric_swe import InitialState, InputError, Model, NumericalError
from lfric_swe._maths.digital_filter import dolph_weights

SCHEMES = pytest.mark.parametrize("scheme", ["mixed_fe", "mixed_fe_high_order"])
RADIUS, GRAVITY = 6371229.0, 9.80616


def change(model, before, name):
    return model.diagnostics()[name] / before[name] - 1


def total(model, values):
    return (model.field("cell_area") * values).sum()


def mountain(lon, lat):
    return 2e4 * np.exp(-8 * (lon**2 + (lat - 0.5) ** 2))


def test_williamson2_has_the_papers_errors():
    """Table 1 has 4.86e-4 and 6.19e-4; gravity waves swing them by a fifth from day to day."""
    with Model("williamson2") as model:
        before = model.diagnostics()
        model.run()
        assert model.errors()["l2"] == pytest.approx(4.86e-4, rel=0.15)
        assert model.errors()["linf"] == pytest.approx(6.19e-4, rel=0.25)
        assert abs(change(model, before, "mass")) < 1e-13


def test_williamson5_loses_the_papers_energy_and_enstrophy():
    with Model("williamson5") as model:
        before = model.diagnostics()
        model.run(days=15)
        assert 100 * change(model, before, "energy") == pytest.approx(-0.0355, rel=0.02)
        assert 100 * change(model, before, "enstrophy") == pytest.approx(-0.3648, rel=0.02)
        assert abs(change(model, before, "mass")) < 1e-13


@pytest.mark.parametrize(("scheme", "order"), [("mixed_fe", 1.9), ("mixed_fe_high_order", 3.7)])
def test_tilted_steady_flow_converges(scheme, order):
    errors = []
    for n in (12, 24):
        given = {"edge_cells": n, "dt": 86400 / n, "flow_angle_deg": 45, "discretisation": scheme}
        with Model("williamson2", **given) as model:
            model.run(days=3)
            errors.append(model.errors()["l2"])
    assert np.log2(errors[0] / errors[1]) > order


@SCHEMES
def test_a_lake_at_rest_over_a_mountain_stays_at_rest(scheme):
    lake = InitialState(geopotential=lambda lon, lat: 5e4, surface_geopotential=mountain)
    with Model(initial=lake, edge_cells=8, discretisation=scheme) as model:
        model.step(50)
        assert np.hypot(model.field("eastward_wind"), model.field("northward_wind")).max() < 1e-11
        assert abs(model.field("geopot") + model.field("s_geopot") - 5e4).max() < 1e-9


@SCHEMES
def test_ripples_on_a_rotating_lake_do_not_grow(scheme):
    random = np.random.default_rng(0)
    ripples = InitialState(geopotential=lambda lon, lat: 6e4 + 1e-5 * random.normal(size=lon.shape))
    with Model(initial=ripples, edge_cells=12, dt=7200, discretisation=scheme) as model:
        model.run(days=5)
        early = model.field("eastward_wind").std()
        model.run(days=45)
        assert model.field("eastward_wind").std() < 1.2 * early


def test_a_gravity_wave_has_its_period():
    """With no rotation, the second Legendre polynomial rings at sqrt(6 Φ) / a."""

    def shape(lon, lat):
        return 3 * np.sin(lat) ** 2 - 1

    period = 2 * np.pi * RADIUS / np.sqrt(6 * 5e4)
    wave = InitialState(geopotential=lambda lon, lat: 5e4 + shape(lon, lat))
    with Model(initial=wave, omega=0, edge_cells=16, dt=period / 80) as model:
        start = model.field("geopot") - 5e4
        for expected in (0, -1, 0, 1):
            model.step(20)
            amplitude = total(model, start * (model.field("geopot") - 5e4)) / total(model, start**2)
            assert amplitude == pytest.approx(expected, abs=0.01)


@settings(max_examples=6)
@given(st.floats(0.5, 1), st.integers(1, 3), st.integers(1, 3), st.booleans())
def test_mass_is_conserved_however_loosely_the_system_is_solved(alpha, outer, inner, predictor):
    stepping = {"alpha": alpha, "outer_iterations": outer, "inner_iterations": inner}
    loose = {"si_tolerance": 0.3, "use_density_predictor": predictor}
    with Model("vortices", edge_cells=6, **stepping, **loose) as model:
        before = model.diagnostics()
        model.step(10)
        assert abs(change(model, before, "mass")) < 1e-14


@pytest.mark.parametrize(
    "solver",
    [
        {"si_preconditioner": "none"},
        {"si_preconditioner": "diagonal"},
        {"si_method": "gmres"},
        {"si_method": "bicgstab"},
        {"si_method": "gcr"},
        {"reproducible": True},
    ],
    ids=str,
)
def test_every_solver_finds_the_same_answer(solver):
    answers = []
    for choice in ({}, solver):
        with Model("williamson5", edge_cells=8, dt=7200, si_tolerance=1e-10, **choice) as model:
            model.step(3)
            answers.append(model.field("geopot"))
    np.testing.assert_allclose(*answers, rtol=1e-10)


def test_iterations_do_not_grow_with_resolution():
    counts = []
    for n in (24, 48, 96):
        with Model("galewsky", edge_cells=n, dt=43200 / n) as model:
            model.step(4)
            counts.append(model.diagnostics()["solver_iterations"])
    assert counts == sorted(counts, reverse=True) and counts[-1] <= 20


def test_transport_takes_substeps_when_it_must():
    errors = {}
    for dt in (3600, 43200):
        with Model("williamson1", edge_cells=16, flow_angle_deg=45, bell_radius=1, dt=dt) as model:
            before = model.diagnostics()
            model.run(days=12)
            assert abs(change(model, before, "mass")) < 1e-13
            errors[before["courant"] > 4] = model.errors()["l2"]
    assert errors[True] < 1.5 * errors[False] < 0.15


@SCHEMES
@pytest.mark.parametrize("limiter", [False, True])
def test_tracers_are_conserved_consistent_and_bounded_on_request(scheme, limiter):
    tracers = {"one": lambda lon, lat: 1, "step": lambda lon, lat: lon > 0}
    given = {"edge_cells": 8, "dt": 5400, "discretisation": scheme, "tracer_limiter": limiter}
    with Model("williamson6", tracers=tracers, **given) as model:
        start = model.field("step")
        amount = total(model, start * model.field("geopot"))
        model.step(16)
        end = model.field("step")
        assert abs(model.field("one") - 1).max() < 1e-13
        assert total(model, end * model.field("geopot")) == pytest.approx(amount, rel=1e-13)
        assert abs(end - start).max() > 0.9
        overshoot = max(end.max() - 1, -end.min())
        assert overshoot < 1e-13 if limiter else overshoot > 0.01


@pytest.mark.parametrize("limiter", [False, True])
def test_a_tracer_follows_the_flow(limiter):
    """Williamson 2 turns a quarter of the way round in three days. This step needs substeps."""
    tracers = {"x": lambda lon, lat: np.cos(lat) * np.cos(lon)}
    tracers["y"] = lambda lon, lat: np.cos(lat) * np.sin(lon)
    with Model("williamson2", tracers=tracers, dt=8640, tracer_limiter=limiter) as model:
        assert model.diagnostics()["courant"] > 1
        expected = model.field("y")
        model.run(days=3)
        assert abs(model.field("x") - expected).max() < 0.02


@given(st.integers(2, 60))
def test_the_filter_keeps_the_mean_and_damps_short_periods(steps):
    centre, *weights = dolph_weights(steps)
    frequencies = np.linspace(2 * np.pi / (2 * steps + 1), np.pi, 200)
    response = centre + 2 * np.cos(np.outer(frequencies, np.arange(1, steps + 1))) @ weights
    assert centre + 2 * sum(weights) == pytest.approx(1)
    assert abs(response).max() < 0.14


def test_the_filter_removes_gravity_waves_and_keeps_the_balanced_flow():
    noise, jets = [], []
    for hours in (0, 12):
        with Model("galewsky", edge_cells=24, dt=1800, filter_hours=hours) as model:
            jets.append(model.field("eastward_wind"))
            model.step(6)
            noise.append(model.field("divergence").std())
    assert noise[1] < noise[0] / 2
    assert abs(jets[1] - jets[0]).max() < 0.1 * jets[0].max()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"si_maximum_iterations": 1}, "At step 1, the solve failed.*si_maximum_iterations"),
        ({"si_maximum_iterations": 1, "reproducible": True}, "At step 1, the solve failed"),
        ({"dt": 2e5}, r"At step \d+, .*longitude .*latitude .*Courant number was .*Reduce"),
    ],
)
def test_a_breakdown_is_an_error(settings, message):
    model = Model("galewsky", edge_cells=8, **{"dt": 5400, **settings})
    with pytest.raises(NumericalError, match=message):
        model.step(100)
    with pytest.raises(InputError, match="has blown up"):
        model.step()


@pytest.mark.parametrize(("value", "words"), [(np.nan, "not finite"), (-1.0, "not positive")])
def test_a_bad_cell_is_named_with_its_place(value, words):
    model = Model("williamson2", edge_cells=6)
    lon, lat = (np.degrees(model.field(name)[100]) for name in ("longitude", "latitude"))

    def spoil(state, dt):
        state.geopot.data[100] = value

    model.add_forcing(spoil)
    with pytest.raises(NumericalError, match=f"geopot .*{words}.* {lon:.1f}, latitude {lat:.1f}"):
        model.step()


def test_a_long_filter_has_the_weights_of_the_plain_sums(monkeypatch):
    expected = dolph_weights(300)
    monkeypatch.setattr("lfric_swe._maths.digital_filter._LONGEST_SUM", 0)
    assert dolph_weights(300) == pytest.approx(expected, rel=1e-10)
