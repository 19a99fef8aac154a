"""The cases that have exact answers, and the diagnostics of Lauritzen's."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from small_meshes import EVERY_SCHEME, mesh_of

from lfric_swe import Model
from lfric_swe._cases.case import make_problem
from lfric_swe._catalogue import load
from lfric_swe._maths.mixing import mixing_distances

DAY, RADIUS, OMEGA = 86400.0, 6371229.0, 7.292116e-5
LON, LAT = np.random.default_rng(0).uniform(-1, 1, (2, 200)) * [[np.pi], [1.5]]


def error_after(hours, **keys):
    with Model(**keys) as model:
        model.run(days=hours / 24)
        return model.errors()["l2"]


@pytest.mark.parametrize(
    "keys", [{"swe_test": "williamson3", "flow_angle_deg": 60}, {"swe_test": "lauter"}]
)
def test_errors_fall_at_second_order(keys):
    coarse, fine = (error_after(24, **keys, edge_cells=n, dt=43200 / n) for n in (12, 24))
    assert np.log2(coarse / fine) > 1.8


@pytest.mark.wide
def test_the_sources_of_williamson_4_are_exact_and_of_second_order_in_time():
    """A wrong term would leave an error that no shorter step removes."""
    keys = {"swe_test": "williamson4", "discretisation": "spectral_element", "edge_cells": 48}
    coarse, fine = (error_after(6, **keys, dt=dt) for dt in (1800, 900))
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.2)
    assert error_after(6, **keys, time_scheme="rk4", dt=120) < fine / 10


def test_a_tendency_adds_to_a_cases_own_sources():
    keys = {"swe_test": "williamson4", "edge_cells": 8}
    with Model(**keys) as plain, Model(**keys) as model:
        model.add_tendency(lambda fields, seconds: {"geopot": 1e-6})
        plain.step(3), model.step(3)
        np.testing.assert_allclose(
            model.field("geopot") - plain.field("geopot"), 1e-6 * model.time, rtol=0.1
        )


@pytest.mark.parametrize(("wave", "days"), [("rossby", 18.488), ("eastward", 1.8804)])
def test_matsunos_waves_have_the_published_periods(wave, days):
    assert load(None, {"swe_test": "matsuno", "wave": wave}).case.duration() / DAY == pytest.approx(
        days, 1e-4
    )


@pytest.mark.parametrize("wave", ["rossby", "eastward", "westward"])
@pytest.mark.parametrize("mode", [1, 3])
def test_matsunos_waves_solve_the_equations_of_the_beta_plane(wave, mode):
    settings = load(
        None, {"swe_test": "matsuno", "wave": wave, "meridional_mode": mode, "wave_amplitude": 1}
    )
    problem, lat, step = make_problem(settings, 0.1), LAT / 4, 1e-5

    def slopes(east, north):
        fields = [
            np.array([*problem.wind(*place), problem.total_geopotential(*place)])
            for place in ((LON + east, lat + north), (LON - east, lat - north))
        ]
        return (fields[0] - fields[1]) / (2 * step * RADIUS)

    (u, v), along, up, f = problem.wind(LON, lat), slopes(step, 0), slopes(0, step), 2 * OMEGA * lat
    rates = -settings.case.frequency * RADIUS / 5 * along
    right = [f * v - along[2], -f * u - up[2], -settings["ref_gp"] * (along[0] + up[1])]
    for rate, expected in zip(rates, right, strict=True):
        np.testing.assert_allclose(rate, expected, atol=1e-5 * abs(rate).max())


@pytest.mark.parametrize("divergent", [False, True])
def test_lauritzens_winds_are_those_of_the_paper(divergent):
    carrier = make_problem(
        load(None, {"swe_test": "lauritzen", "divergent": divergent}), 0.1
    ).changing_wind
    time, period = 2.7 * DAY, 12 * DAY
    found = sum(
        x * np.array(wind(LON, LAT))
        for x, wind in zip(carrier.weights(time), carrier.winds, strict=True)
    )
    lon, sin, cos = LON - 2 * np.pi * time / period, np.sin, np.cos
    u, v = 10 * sin(lon) ** 2 * sin(2 * LAT), 10 * sin(2 * lon) * cos(LAT)
    if divergent:
        u, v = -5 * sin(lon / 2) ** 2 * sin(2 * LAT) * cos(LAT) ** 2, 2.5 * sin(lon) * cos(LAT) ** 3
    strength = cos(np.pi * time / period)
    right = RADIUS / period * np.array([strength * u + 2 * np.pi * cos(LAT), strength * v])
    np.testing.assert_allclose(found, right, atol=1e-11)


@given(st.floats(0, 1.1), st.floats(0, 1))
def test_the_distance_from_the_parabola_is_the_least_and_of_one_kind(chi, xi):
    x = np.linspace(0.1, 1, 20001)
    least = np.hypot((chi - x) / 0.9, (xi - 0.9 + 0.8 * x**2) / 0.792).min()
    kinds = mixing_distances(np.array([chi]), np.array([xi]))
    assert kinds.sum() == kinds.max() == pytest.approx(least, abs=1e-4)


def test_mixing_is_told_from_unmixing_and_overshooting():
    found = mixing_distances(np.array([0.5, 0.5, 0.5, 0.05]), np.array([0.6, 0.8, 0.2, 0.5]))
    assert [*found.argmax(axis=0)] == [0, 1, 1, 2]


@pytest.mark.parametrize("scheme", EVERY_SCHEME)
def test_lauritzens_tracers_keep_their_mass_and_any_bounds(scheme):
    is_limited = scheme not in ("gungho", "p1nc_p1")
    keys = {"tracer_limiter": True} if is_limited else {}
    with Model(swe_test="lauritzen", divergent=True, **mesh_of(scheme), **keys) as model:
        area, before = (
            model.field("cell_area"),
            model.field("geopot") * model.field("slotted_cylinders"),
        )
        assert (
            model.diagnostics()["filaments_50"] == pytest.approx(100) and model.errors()["l2"] == 0
        )
        model.run(days=3)
        m, depth, columns = (
            model.field("slotted_cylinders"),
            model.field("geopot"),
            model.diagnostics(),
        )
        assert model.errors() is None and np.ptp(depth) > depth.mean()
    # LFRic's tracers are carried by the wind, and keep their mass only to truncation error.
    assert (depth * m) @ area == pytest.approx(
        before @ area, rel=1e-13 if scheme != "gungho" else 0.1
    )
    assert columns["real_mixing"] > 0 and abs(columns["filaments_90"] - 100) > 1
    assert not is_limited or (
        m.min() > 0.1 - 1e-12 and m.max() < 1 + 1e-12 and columns["overshooting"] < 1e-4
    )


@pytest.mark.wide
def test_lauritzens_hills_come_back():
    keys = {"swe_test": "lauritzen", "discretisation": "spectral_element", "divergent": True}
    coarse, fine = (error_after(12 * 24, **keys, edge_cells=n) for n in (16, 32))
    assert coarse / fine > 4
