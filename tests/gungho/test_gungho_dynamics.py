"""LFRic's numerics, against the Met Office's checksums and against mathematics."""

import json
import math

import numpy as np
import pytest

from lfric_swe import InitialState, Model

HILL = {"edge_cells": 32}
SPHERE = {"edge_cells": 24, "dt": 1800, "discretisation": "gungho", "coord_system": "native"}
# The known-good sums of squares of wind, Φ and q, from MetOffice/lfric_apps at 2b2e4d70.
KNOWN_GOOD = [
    ({"cheap_update": True}, (2.0065549027223915, 26271.830764679013, 4004.009603850421)),
    ({"momentum_form": "momentum"}, (2.0060957674633104, 26270.87264635673, 4003.9693990837914)),
    ({"thermal_swe": True}, (2.036027159542957, 26374.751751999283, 3990.571615482368)),
]
KNOWN_GOOD_JET = (9.563466334970522e16, 33276416875379.566, 2.7963604069468948e-15)


def sums_of_squares(folder, *arguments, **settings):
    with Model(*arguments, write_diag=False, **settings) as model:
        model.run(output_dir=folder)
    sums = json.loads((folder / "summary.json").read_text())["sums_of_squares"]
    return np.array([sums["wind"], sums["geopot"], sums["q"]])


@pytest.mark.parametrize(("settings", "known"), KNOWN_GOOD)
def test_the_met_offices_checksums_on_the_plane(tmp_path, settings, known):
    ours = sums_of_squares(tmp_path, "planar_hill", **HILL, **settings)
    np.testing.assert_allclose(ours, known, rtol=1e-6)


def test_the_met_offices_checksums_on_the_sphere(tmp_path):
    ours = sums_of_squares(tmp_path, **SPHERE)
    assert (abs(ours / KNOWN_GOOD_JET - 1) < (2e-4, 1e-6, 2e-5)).all()


@pytest.mark.parametrize("scheme", ["gungho", "mixed_fe"])
def test_native_cells_have_the_areas_of_their_spherical_quadrilaterals(scheme):
    n = 8
    with Model(discretisation=scheme, coord_system="native", edge_cells=n, radius=1e6) as model:
        areas = model.field("cell_area").reshape(6, n, n) / 1e12
    x, y = np.meshgrid(*2 * [np.tan(np.linspace(-np.pi / 4, np.pi / 4, n + 1))])
    from_centre = np.arctan(x * y / np.sqrt(1 + x**2 + y**2))
    exact = np.diff(np.diff(from_centre, axis=0), axis=1)
    # Only the quadrature errs. With quadratic coordinates, the areas are 1e-5 out.
    np.testing.assert_allclose(areas, np.broadcast_to(exact, areas.shape), rtol=1e-7)


@pytest.mark.parametrize(
    ("case", "sizes", "seconds", "settings"),
    [
        ("williamson2", (12, 24), 5 * 86400, {"thermal_swe": True}),
        ("williamson2", (12, 24), 5 * 86400, {"momentum_form": "momentum"}),
        ("williamson2", (12, 24), 5 * 86400, {"momentum_form": "momentum", "thermal_swe": True,
                                              "broken_w2_projection": False}),
        ("planar_balance", (32, 64), 0.1, {"thermal_swe": True}),
        ("planar_balance", (32, 64), 0.1, {"discretisation": "mixed_fe"}),
    ],
)  # fmt: skip
def test_steady_flows_converge_at_second_order(case, sizes, seconds, settings):
    errors = []
    for n in sizes:
        # Components that are carried round a sphere fall behind its tangent plane, so the
        # momentum form is of first order in time there.
        steps = n * n // 2 if "momentum_form" in settings else 5 * n
        with Model(swe_test=case, edge_cells=n, dt=seconds / steps, **settings) as model:
            first, worst = model.field("geopot"), 0.0
            for _ in range(steps):  # since gravity waves make the error swing
                model.step()
                worst = max(worst, np.std(model.field("geopot") - first))
            errors.append(worst)
    assert math.log2(errors[0] / errors[1]) > 1.8


def test_a_lake_of_uniform_buoyancy_rests_over_a_mountain():
    lake = InitialState(
        geopotential=lambda lon, lat: 5e4,
        surface_geopotential=lambda lon, lat: 2e4 * np.cos(lon) ** 2 * np.cos(lat) ** 2,
        buoyancy=lambda lon, lat: 1.3,
    )
    with Model(initial=lake, thermal_swe=True, edge_cells=6) as model:
        model.step(10)
        assert abs(model.field("eastward_wind")).max() < 1e-10


def test_over_ground_buoyancy_pushes_with_half_the_depth_and_the_energy_counts_it():
    k, dt, g = 2 * np.pi, 1e-4, 2.0
    state = InitialState(
        geopotential=lambda x, y: 3.0,
        surface_geopotential=lambda x, y: 1.0,
        buoyancy=lambda x, y: 1.5 + 0.1 * np.sin(k * x),
    )
    settings = {"geometry": "planar", "omega": 0, "gravity": g, "edge_cells": 32, "dt": dt}
    with Model(initial=state, thermal_swe=True, **settings) as model:
        assert model.diagnostics()["energy"] == pytest.approx(2 / g * 1.5 * (2 / 2 + 1))
        model.step()
        push = -0.5 * 2.0 * 0.1 * k * np.cos(k * model.field("x"))
        np.testing.assert_allclose(model.field("eastward_wind") / dt, push, atol=0.01 * push.max())


@pytest.mark.parametrize(
    ("scheme", "order", "settings"),
    [
        ("ssprk3", 3, {}),
        ("rk4", 4, {"thermal_swe": True}),
        ("rk4", 4, {"discretisation": "mixed_fe"}),
        ("explicit", 3, {"momentum_form": "momentum"}),
    ],
)
def test_explicit_steps_have_their_order_in_time(scheme, order, settings):
    results = []
    for steps in (4, 8, 16):
        # A wind that never turns back through an edge keeps the upwind tendencies smooth.
        smooth = {"xr": 0.15, "yr": 0.15, "mag1": 0.2, "u1": 2, "u2": -2, "edge_cells": 12}
        with Model("planar_hill", time_scheme=scheme, dt=0.024 / steps, **smooth, **settings) as m:
            m.step(steps)
            results.append(m.field("geopot"))
    coarse, fine = np.std(np.diff(results, axis=0), axis=1)
    assert math.log2(coarse / fine) == pytest.approx(order, abs=0.2)


def test_the_two_momentum_forms_turn_a_uniform_wind_at_the_coriolis_rate():
    for form in ("vector_invariant", "momentum"):
        flat = {"mag1": 0, "u1": 1, "u2": 0, "f_lat_deg": 30, "edge_cells": 6}
        with Model("planar_hill", momentum_form=form, **flat) as model:
            model.step(100)
            wind = model.field("eastward_wind") + 1j * model.field("northward_wind")
            np.testing.assert_allclose(wind, np.exp(-5j * model.time), atol=1e-4)


@pytest.mark.parametrize("scheme", ["gungho", "mixed_fe"])
def test_lfrics_tracers_start_as_it_says(scheme):
    names = ["tracer_const", "tracer_pv", "tracer_step"]
    with Model(discretisation=scheme, tracers=names, edge_cells=12) as model:
        assert (model.field("tracer_const") == 1).all()
        np.testing.assert_array_equal(model.field("tracer_pv"), model.field("q"))
        distance = abs(model.field("latitude") - np.pi / 4) / (np.pi / 16)
        band = model.field("tracer_step")
        assert (band[distance < 0.5] == 1).all() and (band[distance > 1.5] == 0).all()


def test_the_double_vortex_starts_in_geostrophic_balance():
    n = 64
    with Model("thermal_double_vortex", edge_cells=n) as model:
        geopot, u, v = (
            model.field(x).reshape(n, n) for x in ("geopot", "eastward_wind", "northward_wind")
        )
    slope_y, slope_x = ((np.roll(geopot, -1, k) - np.roll(geopot, 1, k)) * n / 2 for k in (0, 1))
    np.testing.assert_allclose([-slope_y / 0.04, slope_x / 0.04], [u, v], atol=0.02 * u.max())


def test_the_digital_filter_leaves_a_steady_flow_with_a_stream_function_alone():
    winds = []
    for hours in (0, 6):
        with Model("williamson2", thermal_swe=True, edge_cells=12, filter_hours=hours) as model:
            winds.append(model.field("eastward_wind"))
    np.testing.assert_allclose(*winds, atol=0.02 * winds[0].max())
