"""Libraries that lack `locking=False` read every file, take no lock, and still notice damage."""

import fcntl

import h5py
import pytest
from driving import NAMELIST, results

from lfric_swe import InputError, Model
from lfric_swe._io.datasets import open_dataset

REFUSALS = [
    ValueError("HDF5 version >= 1.12.1 or 1.10.x >= 1.10.7 required for file locking options."),
    TypeError("'locking' is an invalid keyword argument for this function"),  # before h5py 3.5
]


@pytest.fixture(params=REFUSALS, ids=["HDF5", "h5py"])
def old_library(request, monkeypatch):
    construct = h5py.File.__init__

    def without_locking(self, *arguments, **options):
        if "locking" in options:
            raise request.param
        construct(self, *arguments, **options)

    monkeypatch.setattr(h5py.File, "__init__", without_locking)


def run_for(days, directory):
    with Model(NAMELIST) as model:
        model.run(days, directory, restart=True)


def test_a_run_is_continued_while_another_program_locks_its_files(old_library, tmp_path):
    run_for(None, tmp_path / "whole")
    run_for(0.125, tmp_path)
    with (tmp_path / "history.nc").open() as one, (tmp_path / "checkpoint.h5").open() as other:
        fcntl.flock(one, fcntl.LOCK_EX)
        fcntl.flock(other, fcntl.LOCK_EX)
        run_for(None, tmp_path)
    assert results(tmp_path) == results(tmp_path / "whole")


def test_an_input_file_is_read_and_a_damaged_one_refused(old_library, finished):
    history = finished / "history.nc"
    with open_dataset(history) as file:
        assert file.variables["time"].read().tolist() == [1800 * step for step in range(11)]
    history.write_bytes(history.read_bytes()[:1000])
    with pytest.raises(InputError, match="is damaged"), open_dataset(history):
        pass
