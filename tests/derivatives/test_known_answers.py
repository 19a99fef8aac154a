"""Gradients and eigenvalues against Dinosaur and theory, and the worked examples, at small size."""

import re
import runpy
import sys
from pathlib import Path

import launch
import pytest

SCRIPTS = Path(__file__).parents[2] / "scripts"
SPECTRAL = {"discretisation": "spectral_element", "dt": 3600}


@pytest.fixture(scope="module")
def problems():
    return runpy.run_path(str(SCRIPTS / "validation/linear_problems.py"))


def test_a_gradient_converges_to_dinosaurs(problems):
    coarse, fine = (problems["gradient_error"](**SPECTRAL, edge_cells=n) for n in (8, 16))
    assert fine < 0.013 and fine < coarse / 4  # a regression pin, and at least second order


def test_the_normal_modes_at_rest_have_their_periods(problems):
    assert problems["period_error"](**SPECTRAL | {"dt": 300}, edge_cells=16) < 0.01


@pytest.mark.wide
def test_the_jets_waves_grow_at_their_rates(problems):
    assert problems["growth_error"](**SPECTRAL, edge_cells=48) < 0.05


@pytest.fixture(params=[1, pytest.param(2, marks=pytest.mark.wide)])
def printed_by(request, tmp_path, monkeypatch, capsys):
    def numbers(name, edge_cells):
        words = [str(SCRIPTS / f"examples/{name}.py"), str(edge_cells), str(tmp_path / "a.png")]
        if request.param == 1:
            monkeypatch.setattr(sys, "argv", words)
            runpy.run_path(words[0], run_name="__main__")
            text = capsys.readouterr().out
        else:
            text = launch.python(*words, ranks=request.param).stdout
        assert (tmp_path / "a.png").stat().st_size > 5000
        found = dict(re.findall(r"([a-z][^:\n]*): (-?[.\d]+)", text))  # Every rank prints them.
        return [*map(float, found.values())]

    return numbers


def test_the_sensitivity_foretells_a_new_run(printed_by):
    foretold, found = printed_by("forecast_sensitivity", 8)
    assert foretold == pytest.approx(found, rel=1e-3) and abs(found) > 0.01


def test_the_singular_vector_grows_as_arpack_says(printed_by):
    foretold, found = printed_by("singular_vector", 16)
    assert foretold == pytest.approx(found, rel=0.01) and found > 10


def test_4d_var_cuts_its_cost_a_hundredfold(printed_by):
    cost, error = printed_by("four_d_var", 8)
    assert cost > 100 and error > 3
