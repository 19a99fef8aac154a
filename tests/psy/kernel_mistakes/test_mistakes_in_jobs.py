"""Mistakes as a job meets them: on two ranks, and through the command."""

from pathlib import Path

import launch
import mistaken
import pytest

from lfric_swe.psy import invoke

HERE = Path(__file__).parent
FORCING = """
from mistaken import *
from lfric_swe import Forcing, register
from lfric_swe.psy import invoke, setval_c

@register("slip")
class Slip(Forcing):
    def apply(self, state, clock):
        y, x = state.geopot.like(), state.geopot.like()
        x.assign(1 - 2 * MPI.COMM_WORLD.rank)
        {statement}
"""


@pytest.fixture
def command(tmp_path):
    def run(statement, *options, ranks=None, env=None):
        (tmp_path / "slip.py").write_text(FORCING.format(statement=statement))
        (tmp_path / "run.nml").write_text("&shallow_water_settings forcings='slip' /")
        sets = [f"--set={word}" for word in ("edge_cells=3", "timestep_end=2", "write_diag=F")]
        return launch.lfric_swe(
            *("run.nml", "--load=slip.py", "--quiet", *sets, *options),
            ranks=ranks,
            env={"PYTHONPATH": str(HERE), **(env or {})},
            cwd=tmp_path,
            check=False,
        )

    return run


def test_an_exception_is_raised_with_no_partial_sum(cells):
    x = cells()
    x.assign([1.0] * (mistaken.CELL_COUNT - 1) + [-1.0])
    with pytest.raises(AssertionError, match="positive_total raised AssertionError: x must be"):
        invoke(mistaken.positive_total(x))


@pytest.mark.wide
def test_two_ranks_raise_together_and_go_on():
    assert launch.python(HERE / "mistakes_on_ranks.py", ranks=2).stdout.count("agreed") == 2


@pytest.mark.wide
@pytest.mark.parametrize(
    ("statement", "options", "status", "complaint"),
    [
        ("invoke(positive_total(x))", [], 1, "positive_total raised AssertionError"),
        ("invoke(fifth_neighbour(y, x))", ["--debug"], 2, "fifth_neighbour: it indexes around"),
    ],
)
def test_the_command_ends_with_one_short_error(command, statement, options, status, complaint):
    done = command(statement, *options, ranks=2)
    assert done.returncode == status
    assert done.stderr.count("lfric-swe: error") == 1 and "Traceback" not in done.stderr
    assert f"lfric-swe: error: {complaint}" in done.stderr and "mistaken.py, line" in done.stderr


def test_a_forcing_that_forgets_invoke_is_told_once(command):
    done = command("setval_c(state.geopot, 1.0)")
    assert done.stderr.count("slip.py:11: ModelWarning: this call of setval_c did nothing") == 1


@pytest.mark.parametrize("switch", ["NUMBA_DISABLE_JIT", "NUMBA_BOUNDSCHECK"])
def test_numbas_own_switches_point_to_debug(command, switch):
    done = command("pass", env={switch: "1"})
    [line] = done.stderr.splitlines()
    assert done.returncode == 2 and switch in line and "--debug" in line
