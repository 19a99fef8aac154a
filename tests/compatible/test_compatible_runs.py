"""Whole runs of the compatible finite-element schemes."""

import dataclasses
import json
import math
from pathlib import Path

import h5py
import launch
import numpy as np
import pytest
from PIL import Image
from simulating import simulation_of
from supg_order import assembled_errors, model_error
from threadpoolctl import threadpool_limits

from lfric_swe import Model
from lfric_swe._cases.case import make_problem
from lfric_swe._cases.problem import Carrier
from lfric_swe._catalogue import load
from lfric_swe._errors import InputError
from lfric_swe._schemes.compatible_fe.terms import VECTOR_SCHEMES

ROOT = Path(__file__).parents[2]


def model(case, edge_cells, **settings):
    return Model(swe_test=case, discretisation="compatible_fe", edge_cells=edge_cells, **settings)


@pytest.mark.parametrize("scheme", VECTOR_SCHEMES)
def test_mass_is_conserved_however_loose_the_solvers(scheme):
    loose = {"si_tolerance": 0.1, "transport_tolerance": 1e-3}
    with model("williamson5", 6, vector_scheme=scheme, **loose) as run:
        mass, depth = run.diagnostics()["mass"], run.field("geopot")
        run.step(20)
        assert abs(run.field("geopot") - depth).max() > 100
        assert run.diagnostics()["mass"] == pytest.approx(mass, rel=1e-14)


@pytest.mark.parametrize(
    ("scheme", "orders"),
    [("upwind", (0.7, 1.4)), ("recovered", (1.8, 2.5)), ("vorticity_supg", (1.8, 2.5))],
)
def test_steady_flow_converges_at_the_papers_order(scheme, orders):
    errors = []
    for n in (6, 12):
        with model("williamson2", n, vector_scheme=scheme, dt=43200 / n) as run:
            run.run(days=5)
            errors.append(run.errors())
    assert orders[0] < math.log2(errors[0]["l2"] / errors[1]["l2"]) < orders[1]
    assert errors[1]["wind_l2"] < 0.6 * errors[0]["wind_l2"]


def test_short_gravity_waves_do_not_grow_in_a_fast_wind():
    settings = {"vector_scheme": "vorticity_supg", "flow_angle_deg": 45, "dt": 5400}
    with model("williamson2", 16, **settings) as run:
        run.step(60)
        early = run.field("divergence").std()
        run.step(120)
        assert run.field("divergence").std() < 1.2 * early


def test_the_bell_goes_round_with_its_mass():
    with model("williamson1", 16, dt=3600) as run:
        mass = run.diagnostics()["mass"]
        run.run(days=3)
        assert run.errors()["l2"] < 0.35  # it has moved clear of its start, which would give 1.41
        assert run.diagnostics()["mass"] == pytest.approx(mass, rel=1e-14)


def test_a_fluid_at_rest_stays_so():
    with model("gaussian_hill", 4, mag1=0.0) as run:
        run.step(3)
        assert abs(run.field("eastward_wind")).max() < 1e-10


def test_a_uniform_tracer_stays_so():
    with model("williamson5", 6, tracers=["uniform", "cosine_bell"]) as run:
        bell = run.field("cosine_bell")
        run.step(5)
        np.testing.assert_allclose(run.field("uniform"), 1, rtol=1e-13)
        assert abs(run.field("cosine_bell") - bell).max() > 0.01 * bell.max()


def test_the_vector_comes_back_round_the_sphere():
    with model("vector_sphere", 12, vector_scheme="vorticity_supg") as run:
        run.step(240)
        assert run.errors() is None
        # Half way, it is in the north.
        speed = np.hypot(run.field("eastward_wind"), run.field("northward_wind"))
        assert run.field("latitude")[speed.argmax()] == pytest.approx(math.pi / 6, abs=0.15)
        run.step(240)
        assert run.errors()["l2"] < 0.4


def test_supgs_error_on_the_sphere_is_that_of_the_papers_forms_on_the_true_surface():
    with threadpool_limits(1):
        exact_geometry, *_ = assembled_errors(12, dt=1.0)
    # The fitted metric moves a step by under 1% at C8, and by less on finer meshes.
    assert model_error(12, dt=1.0) == pytest.approx(exact_geometry, rel=0.01)


def test_the_penalty_removes_the_noise_that_the_cubes_edges_scatter():
    far_from_the_hill = []
    for penalty in (0.0, 0.01):
        with model(
            "vector_sphere", 12, vector_scheme="vorticity_supg", divergence_penalty=penalty
        ) as run:
            run.run()
            far_from_the_hill.append(run.field("divergence")[run.field("latitude") > 0.5].std())
    assert far_from_the_hill[1] < far_from_the_hill[0] / 10


def test_the_cylinders_wind_is_equation_37():
    length, seconds = 100.0, 37.0
    radius, speed = length / (2 * np.pi), 1.0
    carrier = make_problem(load(ROOT / "namelists/vector_cylinder.nml"), 0.1).carrier
    azimuth, z = np.random.default_rng(0).uniform((-np.pi, 0), (np.pi, length), (20, 2)).T
    parts = [wind(azimuth, np.pi * (z / length - 0.5)) for wind in carrier.winds]
    moved, phase = azimuth - speed * seconds / radius, 2 * np.pi * z / length
    stirring = speed / 10 * np.cos(np.pi * seconds / 100)
    expected = (
        speed + 2 * np.pi * stirring * np.sin(moved) * np.sin(phase),
        stirring * length / radius * np.cos(moved) * np.cos(phase),
    )
    np.testing.assert_allclose(np.tensordot(carrier.weights(seconds), parts, 1), expected)


@pytest.mark.parametrize("waves", [1, 3, 5])
def test_recovered_carries_a_transverse_wave_as_fourier_analysis_says(waves):
    """Central slopes, a trapezoidal step of upwind DG1, then the mean: Fromm's scheme at heart."""
    cells, courant, steps = 16, 0.25, 8
    angle = 2 * np.pi * waves / cells
    inflow = np.exp(-1j * angle)
    rates = courant * np.array([[1 - inflow, (1 - inflow) / 2], [6 * (inflow - 1), 3 + 3 * inflow]])
    step = np.linalg.solve(np.eye(2) + rates / 2, np.eye(2) - rates / 2)
    growth = (step @ [1, 1j * np.sin(angle)])[0]

    def make(problem):
        drift = Carrier((lambda lon, lat: (np.ones_like(lon), 0 * lon),), lambda _: (1.0,), 100.0)
        wave = {"wind": lambda lon, lat: (0 * lon, np.cos(waves * lon)), "carrier": drift}
        return dataclasses.replace(problem, **wave)

    settings = {"edge_cells": cells, "dt": courant * 100 / cells, "transport_tolerance": 1e-10}
    run = simulation_of(load(ROOT / "namelists/vector_cylinder.nml", settings), make)
    before = np.fft.fft(run.outputs.own("northward_wind")[:cells])[waves]
    for _ in range(steps):
        run.step()
    after = np.fft.fft(run.outputs.own("northward_wind")[:cells])[waves]
    run.close()
    assert after / before == pytest.approx(growth**steps, rel=5e-3)


@pytest.mark.parametrize(
    ("case", "scheme"),
    [
        *(("williamson5", scheme) for scheme in VECTOR_SCHEMES),
        ("williamson1", "recovered"),
        ("vector_cylinder", "recovered"),
        ("vector_sphere", "vorticity_supg"),
    ],
)
def test_a_restart_gives_the_same_bits(case, scheme):
    settings = {"discretisation": "compatible_fe", "vector_scheme": scheme, "edge_cells": 5}
    config = load(None, {"swe_test": case, **settings})
    first, second = (simulation_of(config, restarting=again) for again in (False, True))
    for _ in range(3):
        first.step()
    second.restore(3, first.arrays(), first.timeline)
    before = second.checksum()
    for _ in range(3):
        first.step()
        second.step()
    assert before != first.checksum() == second.checksum()
    assert first.diagnostics == second.diagnostics
    first.close()
    second.close()


@pytest.mark.wide
def test_ranks_and_threads_agree(tmp_path):
    script = Path(__file__).with_name("compatible_on_ranks.py")
    launch.python(script, tmp_path / "one.npz", 2)
    launch.python(script, tmp_path / "three.npz", 1, ranks=3)
    one, three = np.load(tmp_path / "one.npz"), np.load(tmp_path / "three.npz")
    assert len(one.files) == 16
    for name in one.files:
        slack = 0 if name.startswith("True") else 1e-10 * abs(one[name]).max()
        np.testing.assert_allclose(three[name], one[name], 0, slack, False, name)


def test_a_run_on_the_cylinder_reports_its_error_and_is_written_unrolled(tmp_path):
    namelist = ROOT / "namelists/vector_cylinder.nml"
    launch.lfric_swe(namelist, "--set", "edge_cells=16", "--output-dir", tmp_path)
    assert 0.1 < json.loads((tmp_path / "summary.json").read_text())["errors"]["l2"] < 1
    launch.lfric_swe("plot", tmp_path, "--output", tmp_path / "map.png")
    assert Image.open(tmp_path / "map.png").width > 500
    with h5py.File(tmp_path / "history.nc") as file:
        assert (file.attrs["domain_x"], file.attrs["domain_y"]) == pytest.approx((100, 100))
        x, y = file["Mesh2d_face_x"], file["Mesh2d_face_y"]
        assert x.attrs["units"] == y.attrs["units"] == b"m"
        middles = (np.arange(16) + 0.5) * 100 / 16 - 50
        np.testing.assert_allclose([x, y], np.reshape(np.meshgrid(middles, middles), (2, -1)))
        hill = file["eastward_wind"][0].argmax()  # an eighth of the way round, at mid-height
        assert (x[hill], y[hill]) == pytest.approx((12.5, 0), abs=3.2)


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"vector_scheme": "upwind"}, "vector_scheme"),
        ({"divergence_penalty": 0.01}, "compatible_fe"),
        ({"discretisation": "compatible_fe", "divergence_penalty": 0.01}, "vorticity_supg"),
        ({"discretisation": "p1nc_p1", "transport_tolerance": 1e-8}, "transport_tolerance"),
        ({"discretisation": "compatible_fe", "use_density_predictor": False}, "predictor"),
        ({"discretisation": "compatible_fe", "fv_horizontal_order": 4}, "fv_horizontal_order"),
        ({"swe_test": "vector_sphere", "discretisation": "mixed_fe"}, "compatible_fe"),
        ({"swe_test": "vector_sphere", "tracers": ["uniform"]}, "tracers"),
        ({"swe_test": "vector_sphere", "alpha": 0.6}, "alpha"),
        ({"swe_test": "vector_cylinder", "panel_decomposition": "row"}, "panel_decomposition"),
        ({"swe_test": "vector_cylinder", "base_mesh.filename": "mesh_C8.nc"}, "filename"),
        ({"swe_test": "vector_cylinder", "edge_cells": 2}, "edge_cells"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(settings, named):
    with pytest.raises(InputError, match=named):
        Model(**settings)
