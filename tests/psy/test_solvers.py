"""Whatever PETSc is told to do, it meets the tolerance on the true residual or says why not."""

import re
from pathlib import Path

import launch
import numpy as np
import pytest
import solvers_on_ranks
from watched_solver import FIELDSPLIT, petsc_options, solve_tightly, watched_model

from lfric_swe import InputError, Model, ModelError, NumericalError
from lfric_swe._infrastructure.parallel import startup
from lfric_swe._infrastructure.parallel.startup import world

NAMELIST = Path(__file__).parents[2] / "namelists" / "williamson5.nml"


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


@pytest.mark.wide
def test_petscs_preconditioners_on_six_ranks():
    done = launch.python(Path(__file__).with_name("solvers_on_ranks.py"), ranks=6)
    assert done.stdout.count("agreed") == 6


@pytest.mark.parametrize(
    "options",
    [
        *(f"-ksp_type {name}" for name in ("gmres", "bcgs", "gcr", "lgmres", "pipefgmres")),
        *(f"-ksp_type {name}" for name in ("fbcgs", "tfqmr", "richardson", "preonly")),
        "-ksp_type gmres -ksp_pc_side left",
        "-ksp_type gmres -ksp_norm_type preconditioned",
        "-ksp_norm_type none -ksp_max_it 30",
        "-ksp_convergence_test skip -ksp_max_it 30",
        "-ksp_type pipegcr",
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


def test_one_rank_takes_modified_gram_schmidt_with_no_warning_from_petsc(capfd):
    with petsc_options("-ksp_view"), Model("williamson5", edge_cells=6) as model:
        model.step()
    shown = "".join(capfd.readouterr()).lower()
    assert " modified gram-schmidt" in shown and "deprecated" not in shown


@pytest.mark.wide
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
        ("-ksp_type chebyshev -pc_type none", {}, "needs a -pc_type"),
        ("-ksp_type pipelcg", {}, "symmetric"),
        ("-ksp_convergence_test lsqr", {}, "only for -ksp_type lsqr"),
        ("-ksp_rtol 1", {}, "under half of the residual"),
        ("-ksp_atol 1e30", {}, "under half of the residual"),
        ("-ksp_type bicg -pc_type jacobi", {"discretisation": "compatible_fe"}, "never assembled"),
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


@pytest.mark.parametrize(
    ("options", "settings"),
    [
        ("-ksp_type richardson -pc_type jacobi", {}),
        ("-ksp_type preonly -pc_type jacobi", {}),
        ("-ksp_max_it 1", {}),
        ("-ksp_rtol 1e-30", {}),
        ("-pc_type none", {"reproducible": True}),
        # PETSc reports each of these as converged.
        ("-ksp_convergence_test skip -ksp_max_it 1", {}),
        ("-KSP_CONVERGENCE_TEST skip -KSP_MAX_IT 1", {}),
        ("-ksp_converged_maxits -ksp_max_it 1 -ksp_type gmres", {}),
        ("-ksp_convergence_test skip -ksp_max_it 1", {"discretisation": "compatible_fe"}),
    ],
)
def test_options_that_spoil_a_sound_solve_are_blamed(options, settings):
    given = {"edge_cells": 6, "dt": 14400, "si_maximum_iterations": 100, **settings}
    with (
        pytest.raises(InputError, match=f"options {options}, a solve failed.*Without them"),
        petsc_options(options),
        Model("williamson5", **given) as model,
    ):
        model.step()


@pytest.mark.parametrize("options", ["", "-ksp_type richardson -pc_type jacobi"])
def test_a_solve_that_fails_without_the_options_too_is_a_breakdown(options):
    with petsc_options(options):
        model = Model("williamson5", edge_cells=6, dt=14400, si_maximum_iterations=1)
        with pytest.raises(NumericalError, match="the solve failed"):
            model.step()


def test_the_mixed_systems_tolerance_does_not_loosen_that_of_transport():
    winds = []
    for options, tolerance in (("", 0.01), ("-ksp_rtol 0.01", 1e-4)):
        given = {"edge_cells": 6, "si_tolerance": tolerance}
        with petsc_options(options), Model("galewsky_compatible", **given) as model:
            model.step()
            winds.append(model.field("eastward_wind"))
    np.testing.assert_array_equal(*winds)


@pytest.mark.parametrize("words", [["dt=900"], ["-ksp_monitor", "--set"], ["-pc_type", "lu", "x"]])
def test_a_word_that_petsc_would_pass_over_is_refused(words):
    with pytest.raises(InputError, match=f"'{words[-1]}' is not one of PETSc's options"):
        world(words)


def test_an_option_that_stops_petsc_starting_is_blamed(tmp_path):
    words = [NAMELIST, "--set", "edge_cells=6", "--dry-run", "--", "-options_file", tmp_path / "no"]
    done = launch.lfric_swe(*words, check=False)
    assert done.returncode == InputError.exit_status
    assert "check the options after `--`" in done.stderr and "Traceback" not in done.stderr


@pytest.mark.parametrize("scalar", ["complex128", "float32"])
def test_a_petsc_of_other_numbers_is_refused(scalar, monkeypatch):
    monkeypatch.setattr("petsc4py.PETSc.ScalarType", getattr(np, scalar))
    with pytest.raises(ModelError, match=f"computes in {scalar}.*python3-petsc4py-real"):
        startup.has_petsc()


@pytest.mark.wide
def test_ranks_report_a_bad_option_once(tmp_path):
    words = [NAMELIST, "--set", "edge_cells=6", "--output-dir", tmp_path / "run"]
    done = launch.lfric_swe(*words, "--", "-pc_type", "nonsense", ranks=2, check=False)
    assert done.returncode == InputError.exit_status
    assert done.stderr.count("nonsense") == 1 and "Traceback" not in done.stderr
