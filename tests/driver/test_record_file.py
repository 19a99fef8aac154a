"""The append scheme of history.nc, judged by the HDF5 library."""

import mmap
import os

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lfric_swe._catalogue import load
from lfric_swe._equations.variables import (
    CELL_AREA,
    DIVERGENCE,
    GEOPOT,
    VORTICITY,
    WIND_COMPONENTS,
    Q,
    tracer_variable,
)
from lfric_swe._io import history_layout
from lfric_swe._io.arrays import laying_out
from lfric_swe._io.headers import ForeignFileError
from lfric_swe._io.records import RecordFile
from lfric_swe._meshes.cubed_sphere import CubedSphere
from lfric_swe._settings.parts import KEYS

MESH = CubedSphere(2, 1.0)
FIELDS = ["geopot", "q"]


def new_file(path, fields=FIELDS):
    with laying_out(path, libver="earliest", track_order=True) as file:
        history_layout.lay_out(file, load(None), MESH, [*map(tracer_variable, fields)], [CELL_AREA])
    return RecordFile(path, ["time", *fields])


def values(field, record):
    return 1000.0 * record + 100 * FIELDS.index(field) + np.arange(MESH.cell_count)


def append(records, path):
    arrays = [np.float64(records.count), *(values(field, records.count) for field in FIELDS)]
    with path.open("r+b") as file:
        for offset, array in zip(records.next_offsets(), arrays, strict=True):
            os.pwrite(file.fileno(), array.tobytes(), offset)
    records.add()
    records.commit()


def records_in(path):
    """The number of records, having checked every value of each."""
    with h5py.File(path, "r") as file:
        count = len(file["time"])
        assert file["time"][:].tolist() == list(range(count))
        for field in FIELDS:
            assert np.array_equal(file[field][:], values(field, np.arange(count)[:, None]))
    return count


@pytest.fixture(autouse=True, scope="module")
def no_waiting_for_the_disk():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda descriptor: None)
        yield


def test_a_commit_stays_inside_one_page_with_every_field(tmp_path):
    tracers = KEYS["transport.tracers"].choices
    fields = [variable.name for variable in (GEOPOT, Q, VORTICITY, DIVERGENCE, *WIND_COMPONENTS)]
    assert len(new_file(tmp_path / "h.nc", [*fields, *tracers])._head) <= 4096


@pytest.mark.wide
@pytest.mark.parametrize("before", [1, 63, 64, 4096])
def test_a_kill_at_any_page_of_any_write_leaves_whole_records(tmp_path, monkeypatch, before):
    path = tmp_path / "h.nc"
    records = new_file(path)
    for _ in range(before):
        append(records, path)
    seen, pwrite = [], os.pwrite

    def pwrite_and_look(descriptor, data, offset):
        data = bytes(data)
        done = 0
        while done < len(data):
            room = mmap.PAGESIZE - (offset + done) % mmap.PAGESIZE
            done += pwrite(descriptor, data[done : done + room], offset + done)
            seen.append(records_in(path))
        return done

    monkeypatch.setattr(os, "pwrite", pwrite_and_look)
    append(records, path)
    assert seen == [before] * (len(seen) - 1) + [before + 1]
    seen.clear()
    records.keep(before)
    assert set(seen) == {before}


@pytest.mark.wide
@given(st.lists(st.tuples(st.integers(1, 70), st.floats(0, 1)), min_size=1, max_size=3))
def test_dropping_and_adding_records_gives_the_bytes_of_an_unbroken_file(tmp_path_factory, jobs):
    folder = tmp_path_factory.mktemp("records")
    broken, unbroken = folder / "broken.nc", folder / "unbroken.nc"
    records = new_file(broken)
    for added, kept in jobs:
        for _ in range(added):
            append(records, broken)
        killed, records = records, RecordFile(broken, ["time", *FIELDS])
        os.close(killed._descriptor)
        records.keep(max(1, round(kept * records.count)))
    records.close()
    whole = new_file(unbroken)
    for _ in range(records_in(broken)):
        append(whole, unbroken)
    whole.close()
    assert broken.read_bytes() == unbroken.read_bytes()


def test_the_bytes_written_for_a_record_do_not_grow(tmp_path, monkeypatch):
    path = tmp_path / "h.nc"
    records = new_file(path)
    written, pwrite = [], os.pwrite

    def counting(descriptor, data, offset):
        written[-1] += len(data)
        return pwrite(descriptor, data, offset)

    monkeypatch.setattr(os, "pwrite", counting)
    for _ in range(640):
        written.append(0)
        append(records, path)
    assert sum(written[576:]) == sum(written[64:128])


def test_the_index_is_a_whole_tree_that_the_library_can_copy_and_extend(tmp_path):
    path = tmp_path / "h.nc"
    records = new_file(path)
    for _ in range(130):
        append(records, path)
    records.close()
    with h5py.File(path, "r+") as file:
        assert file["q"].id.get_num_chunks() == 130
        file.copy("q", "copy", without_attrs=True)
        assert np.array_equal(file["copy"], file["q"])
        for name in ("time", *FIELDS):
            file[name].resize(200, axis=0)
            for record in range(130, 200):
                file[name][record] = record if name == "time" else values(name, record)
    assert records_in(path) == 200


def test_a_reader_that_holds_the_file_can_read_later_records(tmp_path):
    path = tmp_path / "h.nc"
    records = new_file(path)
    append(records, path)
    with h5py.File(path, "r") as file:
        for _ in range(3):
            append(records, path)
        assert np.array_equal(file["q"][3], values("q", 3))


def test_a_file_that_another_program_has_added_to_is_not_overwritten(tmp_path):
    path = tmp_path / "h.nc"
    records = new_file(path)
    append(records, path)
    records.close()
    with h5py.File(path, "r+") as file:
        file["mine"] = np.arange(1000)
    with pytest.raises(ForeignFileError):
        RecordFile(path, ["time", *FIELDS])
