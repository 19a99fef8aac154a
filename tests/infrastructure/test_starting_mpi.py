"""MPI starts late, and with our choices unless the user has made others."""

import os
import sys
from pathlib import Path

import launch
import pytest

from lfric_swe._infrastructure.parallel import environment

ROOT = Path(__file__).parents[2]
OURS = "OMPI_MCA_btl_vader_eager_limit"

# An eager message is on its way before anyone asks for it. Any other waits for its receiver.
PROBE = """
import time
from mpi4py import MPI
comm, message = MPI.COMM_WORLD, bytearray(30_000)
if comm.rank == 0:
    sending, deadline = comm.Isend(message, 1), time.monotonic() + 0.3
    while not (is_eager := sending.Test()) and time.monotonic() < deadline:
        time.sleep(0.001)
    print(is_eager, MPI.Query_thread() == MPI.THREAD_MULTIPLE)
comm.Barrier()
sending.Wait() if comm.rank == 0 else comm.Recv(message, 0)
"""


def probe(first_lines, **options):
    """Whether a halo's message is eager, and whether threads may call MPI at once."""
    done = launch.run(sys.executable, "-c", first_lines + PROBE, ranks=2, **options)
    return tuple(word == "True" for word in done.stdout.split())


def test_help_and_reading_settings_do_not_start_mpi(tmp_path):
    script = """
import contextlib, sys
from lfric_swe import Case, Model
from lfric_swe._catalogue import load
from lfric_swe._driver.command import main
load(sys.argv[1], {})
with contextlib.suppress(SystemExit):
    main(["--help"])
assert main(["keys"]) == 0
assert main(["scaling", "weak", "--ranks=6", "--scheduler=pbs", "--cores-per-node=6"]) == 0
assert "mpi4py.MPI" not in sys.modules
"""
    launch.run(sys.executable, "-c", script, ROOT / "namelists/galewsky.nml", cwd=tmp_path)


def test_one_module_alone_imports_mpi_so_that_none_can_start_it_unprepared():
    sources = {path.name: path.read_text() for path in (ROOT / "lfric_swe").rglob("*.py")}
    ways = ("from mpi4py", "import mpi4py.")
    assert [name for name, text in sources.items() if any(w in text for w in ways)] == ["mpi.py"]


@pytest.mark.parametrize(
    "first", ["import lfric_swe._infrastructure.parallel.mpi", "from lfric_swe import Case"]
)
def test_mpi_starts_with_our_choices_whatever_starts_it(first):
    assert probe(first) == (True, False)


def test_the_users_own_choices_stand(tmp_path):
    (tmp_path / ".openmpi").mkdir()
    (tmp_path / ".openmpi/mca-params.conf").write_text("btl_vader_eager_limit = 8192\n")
    first = "import mpi4py; mpi4py.rc.thread_level = 'multiple'\n"
    first += "import lfric_swe._infrastructure.parallel.mpi"
    assert probe(first, env={"HOME": str(tmp_path)}) == (False, True)


@pytest.mark.parametrize(
    ("variables", "file", "line", "is_ours"),
    [
        ({"OMPI_MCA_btl_sm_eager_limit": "8192"}, "unread", "", False),
        ({"OMPI_MCA_btl_tcp_eager_limit": "8192"}, "unread", "", True),
        ({}, ".openmpi/mca-params.conf", "btl_sm_max_send_size=8192", False),
        ({}, ".openmpi/mca-params.conf", "# btl_sm_eager_limit = 8192", True),
        ({"OPAL_PREFIX": "."}, "etc/openmpi-mca-params.conf", "btl_sm_eager_limit = 1", False),
        ({"OMPI_MCA_mca_base_param_files": "a,b"}, "b", "btl_vader_eager_limit = 1", False),
        ({"OMPI_MCA_mca_base_envar_file_prefix": "a"}, "a", "--mca btl_sm_eager_limit 1", False),
    ],
)
def test_each_way_to_set_the_eager_limit_is_seen(
    monkeypatch, tmp_path, variables, file, line, is_ours
):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text(f"btl = ^openib\n{line}\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", {"HOME": str(tmp_path), "PATH": "", **variables})
    monkeypatch.delitem(sys.modules, "mpi4py.MPI", raising=False)
    environment.prepare_environment()
    assert (OURS in os.environ) == is_ours


@pytest.mark.wide
def test_a_model_on_one_rank_may_precede_a_model_on_all():
    script = Path(__file__).with_name("models_on_groups.py")
    assert launch.python(script, "0", "all", ranks=2).stdout == "3 states of 1 kind\n"
