"""Whatever one rank raises, and wherever, every rank ends, with one message and a bad status."""

import sys

import driving
import launch
import pytest
from driving import HERE, PROMPT, the_error

PARTS = {"time scheme": "time_scheme=frail", "flux scheme": "flux_scheme=frail"}
# Each failure costs a wait of seconds, so `make test` tries a few and .ci/run tries them all.
wide = pytest.mark.wide


def command(directory, place, kind):
    settings = ["swe_test=frail", "forcings=frail", "edge_cells=3", "diagnostic_frequency=1"]
    settings += ["timestep_end=3", "write_diag=.true.", PARTS.get(place, "seed=0")]
    (directory / "empty.nml").write_text("&time /\n")
    words = [word for setting in settings for word in ("--set", setting)]
    return launch.lfric_swe(
        *(directory / "empty.nml", "--load", HERE / "failing_parts.py", *words),
        *("--output-dir", directory / "run"),
        ranks=2,
        env=PROMPT | {"PLACE": place, "KIND": kind},
        check=False,
        timeout=200,
    )


def script(place, kind="ValueError", runner=("-m", "mpi4py"), failing="1"):
    env = PROMPT | {"PLACE": place, "KIND": kind, "FAILING": failing}
    words = (sys.executable, *runner, HERE / "failing_script.py")
    return launch.run(*words, ranks=2, env=env, check=False, timeout=200)


@pytest.mark.parametrize(
    ("place", "kind", "status"),
    [
        ("forcing", "NumericalError", 3),
        pytest.param("forcing", "FloatingPointError", 1, marks=wide),
        pytest.param("forcing", "KeyboardInterrupt", 1, marks=wide),
        pytest.param("forcing", "SystemExit", 1, marks=wide),
        pytest.param("case", "ValueError", 1, marks=wide),
        pytest.param("initial function", "InputError", 2, marks=wide),
        pytest.param("initial function", "FloatingPointError", 1, marks=wide),
        pytest.param("exact solution", "OSError", 1, marks=wide),
        pytest.param("forcing's start", "NumericalError", 3, marks=wide),
        pytest.param("output field", "NumericalError", 3, marks=wide),
        pytest.param("column", "FloatingPointError", 1, marks=wide),
        pytest.param("time scheme", "FloatingPointError", 1, marks=wide),
        pytest.param("flux scheme", "NumericalError", 3, marks=wide),
    ],
)
def test_a_part_that_fails_on_one_rank_ends_the_command(tmp_path, place, kind, status):
    done = command(tmp_path, place, kind)
    assert done.returncode == status, done.stderr
    assert done.stderr.count("lfric-swe: error") == done.stderr.count(f": lost at {place}") == 1


@pytest.mark.parametrize(
    ("place", "kind", "runner"),
    [
        ("forcing", "FloatingPointError", ()),
        ("script", "ValueError", ("-m", "mpi4py")),
        pytest.param("script", "ValueError", (), marks=wide),
        pytest.param("own barrier", "ValueError", (), marks=wide),
        pytest.param("own barrier", "SystemExit", ("-m", "mpi4py"), marks=wide),
        pytest.param("exit", "", ("-m", "mpi4py"), marks=wide),
        pytest.param("exit", "", (), marks=wide),
        pytest.param("forcing", "NumericalError", ("-m", "mpi4py"), marks=wide),
        pytest.param("forcing's start", "ValueError", (), marks=wide),
        pytest.param("callback", "NumericalError", (), marks=wide),
        pytest.param("increment", "InputError", (), marks=wide),
        pytest.param("tendency", "FloatingPointError", (), marks=wide),
    ],
)
def test_a_failure_on_one_rank_ends_a_script(place, kind, runner):
    done = script(place, kind, runner)
    assert done.returncode != 0
    assert done.stderr.count("Traceback") <= 1
    messages = [line for line in done.stderr.splitlines() if line.endswith(f"lost at {place}")]
    assert len(messages) == 1, done.stderr
    assert "caught" not in done.stdout


@pytest.mark.parametrize(
    ("place", "kind", "failing", "caught"),
    [
        ("forcing", "FloatingPointError", "01", "NumericalError"),
        pytest.param("callback", "LookupError", "01", "LookupError", marks=wide),
        pytest.param("tendency", "InputError", "1", "InputError", marks=wide),
    ],
)
def test_an_exception_that_reaches_every_rank_can_be_caught(place, kind, failing, caught):
    done = script(place, kind, failing=failing)
    assert done.returncode == 0, done.stderr
    assert sorted(done.stdout.splitlines()) == [f"rank {k} caught {caught}" for k in (0, 1)]


def test_a_call_that_only_one_rank_makes_is_named():
    done = script("lone call")
    assert done.returncode == 2
    assert "rank 0 is at field('geopot'), but rank 1 at the end of the script" in the_error(done)


@pytest.mark.parametrize(
    "words",
    [
        "{run} --set seed=$RANK --output-dir m$RANK",
        pytest.param("mkdir m$RANK.d && cd m$RANK.d && {run}", marks=wide),
    ],
)
def test_ranks_with_different_arguments_are_refused(tmp_path, words):
    line = "RANK=${OMPI_COMM_WORLD_RANK:-$PMI_RANK}; " + words.replace(
        "{run}", f'"{launch.COMMAND}" "{driving.NAMELIST}"'
    )
    done = launch.run("bash", "-c", line, ranks=2, env=PROMPT, check=False, cwd=tmp_path)
    assert done.returncode == 2
    assert "the ranks disagree" in the_error(done)
    assert not list(tmp_path.rglob("*.nc"))


DIFFERING = """
import pytest
from mpi4py import MPI
from lfric_swe import InputError, Model
rank = MPI.COMM_WORLD.rank
with pytest.raises(InputError, match=r"at Model\\(seed=0\\), but rank 1 at Model\\(seed=1\\)"):
    Model(seed=rank)
with pytest.raises(InputError, match="rank 1 names williamson5"):
    Model(["williamson2", "williamson5"][rank])
with Model(edge_cells=3) as model:
    with pytest.raises(InputError, match=r"at step\\(1\\), but rank 1 at step\\(2\\)"):
        model.step(1 + rank)
    model.step()
"""


@pytest.mark.wide
def test_a_script_whose_ranks_ask_for_different_things_is_refused():
    launch.run(sys.executable, "-c", DIFFERING, ranks=2, timeout=200)
