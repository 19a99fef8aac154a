"""File systems that forbid locks, or that differ from node to node."""

import errno
import fcntl
import os
import shutil
from contextlib import closing

import driving
import launch
import pytest

from lfric_swe import InputError, Model
from lfric_swe._io import directory


@pytest.mark.parametrize("number", [errno.EPERM, errno.EACCES, errno.ENOLCK])
def test_a_run_goes_on_where_every_lock_is_refused(monkeypatch, tmp_path, number):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", refuse)
    with Model(driving.NAMELIST, timestep_end=1) as model, pytest.warns(match="cannot be locked"):
        model.run(output_dir=tmp_path)
    assert sorted(os.listdir(tmp_path)) == driving.FILES


def test_a_held_lock_is_respected_though_it_is_reported_as_eacces(monkeypatch, tmp_path):
    def like_smb(*arguments, flock=fcntl.flock):
        try:
            flock(*arguments)
        except BlockingIOError:
            raise OSError(errno.EACCES, "") from None

    monkeypatch.setattr(fcntl, "flock", like_smb)
    monkeypatch.setattr(directory, "_PATIENCE_SECONDS", 0.1)
    with closing(directory.OutputDirectory(tmp_path)) as first:
        assert first.acquire()
        with pytest.raises(InputError, match=f"another job .process {os.getpid()} "):
            directory.OutputDirectory(tmp_path).acquire()


# Each rank has a working directory of its own, as if on its node's disk.
RESTARTS = """
import os, sys
from mpi4py import MPI
from lfric_swe import Model, ModelError
for other in ("empty", "older"):
    os.chdir(os.path.join(sys.argv[2], other if MPI.COMM_WORLD.rank else "newer"))
    with Model(sys.argv[1]) as model:
        try:
            model.run(output_dir="run", restart=True)
        except ModelError as error:
            if both := MPI.COMM_WORLD.gather(str(error)):
                print(*set(both))
"""


def test_a_rank_that_cannot_see_the_checkpoint_is_named(tmp_path):
    (tmp_path / "empty").mkdir()
    with Model(driving.NAMELIST) as model:
        model.run(days=1 / 48, output_dir=tmp_path / "older/run", restart=True)
        shutil.copytree(tmp_path / "older", tmp_path / "newer")
        model.run(days=1 / 48, output_dir=tmp_path / "newer/run", restart=True)
    before = driving.contents(tmp_path / "newer/run")
    said = launch.python("-c", RESTARTS, driving.NAMELIST, tmp_path, ranks=2).stdout
    missing, stale = (line for line in said.splitlines() if line.startswith("rank 1, on "))
    assert "cannot see the run/checkpoint.h5 that rank 0 sees: No such file" in missing
    assert "another file of that name" in stale
    assert "damaged" not in said and "--overwrite" not in said
    assert driving.contents(tmp_path / "newer/run") == before
