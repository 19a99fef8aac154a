"""Debian's parallel h5py gives the files of the serial one: .ci/check_parallel_hdf5."""

import os
import sys
from pathlib import Path

import driving
import h5py
import launch
import pytest

HALF = "time.timestep_end=6"
LAUNCHERS = {"mpiexec": launch.mpiexec(2), "srun": ["srun", "--mpi=pmix", "-n", "2"]}


@pytest.fixture(scope="module")
def debian():
    """The variables that put Debian's h5py before the environment's."""
    tree = Path(os.environ["PARALLEL_H5PY"])
    libraries = [*map(str, tree.glob("usr/lib/*-linux-*")), os.environ.get("LD_LIBRARY_PATH", "")]
    packages = str(tree / "usr/lib/python3/dist-packages")
    return {"PYTHONPATH": packages, "LD_LIBRARY_PATH": os.pathsep.join(filter(None, libraries))}


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    directory = tmp_path_factory.mktemp("serial")
    driving.run(directory, ranks=2)
    assert not is_parallel(directory)
    return everything(directory)


def is_parallel(directory):
    return driving.summary(directory)["versions"]["hdf5"].endswith("parallel")


def everything(directory):
    with h5py.File(directory / "checkpoint.h5") as file:
        names = ["cell_centres", "s_geopot", *(f"state/{name}" for name in file["state"])]
        return driving.results(directory), {name: file[name][()].tobytes() for name in names}


@pytest.mark.parametrize("launcher", LAUNCHERS)
def test_a_restarted_parallel_run_equals_the_serial_one(slurm, debian, serial, tmp_path, launcher):
    for options in ([HALF], []):
        slurm.run(*LAUNCHERS[launcher], *driving.words(tmp_path, "--restart", *options), env=debian)
        assert is_parallel(tmp_path)
    assert driving.summary(tmp_path)["job"]["steps"] == 4
    assert everything(tmp_path) == serial


def test_each_build_continues_the_others_run(debian, serial, tmp_path):
    for end, env in ((3, debian), (6, None), (10, debian)):
        driving.run(tmp_path, "--restart", f"time.timestep_end={end}", ranks=2, env=env)
        assert is_parallel(tmp_path) == bool(env)
    assert everything(tmp_path) == serial


def test_uneven_blocks_hold_the_values_of_one_rank(debian, tmp_path):
    same_bits = ("mixed_solver.reproducible=T", "time.timestep_end=2")
    driving.run(tmp_path / "one", *same_bits)
    driving.run(tmp_path / "five", *same_bits, ranks=5, env=debian)
    assert is_parallel(tmp_path / "five")
    assert everything(tmp_path / "five") == everything(tmp_path / "one")


def test_a_script_under_srun_writes_in_parallel(slurm, debian, serial, tmp_path):
    script = f"from lfric_swe import Model; Model({str(driving.NAMELIST)!r}).run(output_dir='.')"
    slurm.run(*LAUNCHERS["srun"], sys.executable, "-c", script, env=debian)
    assert is_parallel(tmp_path)
    assert everything(tmp_path) == serial


@pytest.mark.parametrize("name", ["run", "run_12:00"])
def test_romio_writes_to_a_folder_of_any_name(debian, serial, tmp_path, name):
    driving.run(tmp_path / name, ranks=2, env=debian | {"OMPI_MCA_io": "romio321"})
    assert is_parallel(tmp_path / name)
    assert everything(tmp_path / name) == serial
