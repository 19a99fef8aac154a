"""The examples of scripts/examples at tiny size: on one rank here, and on two as documented."""

import json
import runpy
import sys
from pathlib import Path

import launch
import numpy as np
import pytest

from lfric_swe import Model
from lfric_swe._catalogue.user_files import load_files

EXAMPLES = Path(__file__).parents[2] / "scripts" / "examples"


def load(name):
    load_files([EXAMPLES / f"{name}.py"])
    return EXAMPLES / f"{name}.nml"


def checksum(directory):
    return json.loads((directory / "summary.json").read_text())["checksum"]


def test_each_is_short():
    lengths = [len(path.read_text("utf-8").splitlines()) for path in EXAMPLES.glob("*.py")]
    assert len(lengths) == 7 and max(lengths) < 80


@pytest.mark.wide
@pytest.mark.parametrize("name", ["matsuno_gill", "zonal_jets"])
def test_a_job_on_two_ranks_and_its_restart_on_one_equal_an_unbroken_run(name, tmp_path):
    namelist, tiny = load(name), {"edge_cells": 6, "reproducible": True}
    tiny |= {"degree": 4} if name == "zonal_jets" else {}
    changes = [f"--set={key}={value}" for key, value in {**tiny, "timestep_end": 3}.items()]
    options = ("--load", EXAMPLES / f"{name}.py", "--restart", "--output-dir", tmp_path / "broken")
    launch.lfric_swe(namelist, *options, *changes, ranks=2)
    for directory in ("broken", "whole"):
        with Model(namelist, timestep_end=6, **tiny) as model:
            model.run(output_dir=tmp_path / directory, restart=True)
            assert abs(model.field("eastward_wind")).max() > 1e-4  # both start at rest
    assert checksum(tmp_path / "broken") == checksum(tmp_path / "whole")


def test_the_kelvin_wave_decays_at_the_rate_of_linear_theory():
    with Model(load("matsuno_gill"), edge_cells=16, dt=7200) as model:
        model.run(days=14)
        lon, lat, geopot = map(model.field, ("longitude", "latitude", "geopot"))
    east = (abs(lat) < 0.06) & (np.radians(40) < lon) & (lon < np.radians(120))
    slope = np.polyfit(6371229 * lon[east], np.log(30**2 - geopot[east]), 1)[0]
    assert -1 / slope == pytest.approx(30 * 2 * 86400, rel=0.1)


def test_the_stirred_fluids_column_is_its_available_potential_energy():
    with Model(load("zonal_jets"), edge_cells=6, degree=4) as model:
        model.step(5)
        twice = (model.field("geopot") - 5e4) ** 2 @ model.field("cell_area") / 9.80616
        assert model.diagnostics()["available_potential_energy"] == pytest.approx(twice / 2)


@pytest.mark.wide
def test_fromms_fluxes_converge_beside_ours_alike_on_one_rank_and_two(monkeypatch, capsys):
    def errors(output):
        rows = map(str.split, output.splitlines())
        return {(scheme, mesh): float(error) for scheme, mesh, _, error, *_ in rows}

    script = EXAMPLES / "fromm_fluxes.py"
    monkeypatch.setattr(sys, "argv", [str(script), "8", "16"])
    runpy.run_path(script, run_name="__main__")
    alone = errors(capsys.readouterr().out)
    assert errors(launch.python(script, 8, 16, ranks=2).stdout) == pytest.approx(alone, rel=1e-6)
    for scheme in ("upwind_polynomial", "fromm"):
        assert alone[scheme, "C8"] / alone[scheme, "C16"] > 3.5


def test_the_ensemble_filter_beats_the_free_run(monkeypatch, capsys):
    script = EXAMPLES / "ensemble_filter.py"
    monkeypatch.setattr(sys, "argv", [str(script), "1"])
    runpy.run_path(script, run_name="__main__")
    day, free, filtered = map(float, capsys.readouterr().out.split()[-3:])
    assert day == 1 and filtered < free / 4
