"""Whatever PETSc is told to do, it meets the tolerance on the true residual or says why not."""

import re
from pathlib import Path

import launch
import numpy as np
import pytest
import solvers_on_ranks
from watched_solver import FIELDSPLIT, petsc_options, solve_tightly, watched_model

from lfric_swe import InputError, Model, NumericalError


@pytest.fixture(scope="module")
def answer():
    return solve_tightly()[0]


@pytest.mark.parametrize("tolerance", [1e-4, 1e-12])
@pytest.mark.parametrize("dt", [1800, 7200])
def test_a_32_bit_preconditioner_meets_the_tolerance_in_64_bits(tolerance, dt):
    with watched_model("", "galewsky", edge_cells=24, dt=dt, si_tolerance=tolerance) as watched:
        model, system = watched
        model.step(3)
        assert "float32" in model.psy_source()
        assert 0.01 < max(system.residuals) <= 1


def test_petscs_preconditioners_on_one_rank():
    solvers_on_ranks.main()


def test_petscs_preconditioners_on_six_ranks():
    done = launch.python(Path(__file__).with_name("solvers_on_ranks.py"), ranks=6)
    assert done.stdout.count("agreed") == 6


@pytest.mark.parametrize(
    "options",
    [
        *(f"-ksp_type {name}" for name in ("gmres", "bcgs", "gcr", "lgmres", "pipefgmres")),
        *(f"-ksp_type {name}" for name in ("fbcgs", "tfqmr", "richardson", "preonly")),
        "-ksp_type gmres -ksp_pc_side left",
        "-ksp_gmres_restart 3",
        "-pc_type none",
        "-pc_type ilu",
        "-ksp_type bicg -pc_type jacobi",
        "-ksp_type preonly -pc_type lu",
    ],
)
def test_other_methods_find_the_same_answer(answer, options):
    np.testing.assert_allclose(solve_tightly(options)[0], answer, rtol=1e-10)


def test_the_blocks_take_options_by_their_names(capfd):
    with petsc_options(FIELDSPLIT + " -ksp_view"), Model("williamson5", edge_cells=6) as model:
        model.step()
    shown = capfd.readouterr().out
    for block, method in (("wind", "bjacobi"), ("geopot", "gamg")):
        assert re.search(rf"PC Object: \(fieldsplit_{block}_\).*\n *type: {method}", shown)


def test_a_scheme_with_other_systems_takes_a_pc_type_too():
    answers = []
    for options in ("", "-pc_type jacobi"):
        given = {"edge_cells": 6, "si_tolerance": 1e-10}
        with petsc_options(options), Model("galewsky_compatible", **given) as model:
            model.step()
            answers.append(model.field("geopot"))
    np.testing.assert_allclose(*answers, rtol=1e-10)


@pytest.mark.parametrize(
    ("options", "settings", "complaint"),
    [
        ("-ksp_type nonsense", {}, "nonsense"),
        ("-pc_type nonsense", {}, "nonsense"),
        ("-ksp_rtol tight", {}, "tight"),
        ("-ksp_type bicg", {}, "-pc_type"),
        ("-ksp_type fgmres -ksp_pc_side left", {}, "LEFT"),
        ("-pc_type fieldsplit -fieldsplit_geopot_pc_type nonsense", {}, "nonsense"),
        ("-pc_type jacobi", {"reproducible": True}, "reproducible"),
    ],
)
def test_a_bad_option_is_one_clear_error(options, settings, complaint, capfd):
    with (
        pytest.raises(InputError, match=complaint) as caught,
        petsc_options(options),
        Model("williamson5", edge_cells=6, **settings) as model,
    ):
        model.step()
    assert "\n" not in str(caught.value) and capfd.readouterr().err == ""


def test_a_method_that_cannot_converge_is_a_breakdown():
    given = {"edge_cells": 6, "dt": 14400, "si_maximum_iterations": 30}
    with petsc_options("-ksp_type richardson -pc_type jacobi"):
        model = Model("williamson5", **given)
        with pytest.raises(NumericalError, match="the solve failed"):
            model.step()


def test_ranks_report_a_bad_option_once(tmp_path):
    namelist = Path(__file__).parents[2] / "namelists" / "williamson5.nml"
    words = [namelist, "--set", "edge_cells=6", "--output-dir", tmp_path / "run"]
    done = launch.lfric_swe(*words, "--", "-pc_type", "nonsense", ranks=2, check=False)
    assert done.returncode == InputError.exit_status
    assert done.stderr.count("nonsense") == 1 and "Traceback" not in done.stderr
