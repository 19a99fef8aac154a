"""A checkpoint reads back exactly or is refused."""

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lfric_swe._errors import InputError
from lfric_swe._infrastructure.parallel.startup import world
from lfric_swe._io.blocks import FileBlocks
from lfric_swe._io.checkpoint import (
    Progress,
    mesh_signature,
    read_header,
    read_state,
    write_checkpoint,
)
from lfric_swe._meshes.cubed_sphere import CubedSphere

MESH = CubedSphere(2, 1.0)
RANDOM = np.random.default_rng(3)
STATE = {"depth": RANDOM.random(24), "wind": RANDOM.random((24, 4, 2))}
OROGRAPHY = 20000 * RANDOM.random(24)
PROGRESS = Progress(7, 0, {"mass": 0.1 + 0.2}, 56, {"setup": 1.0})


def read(path, cells=None, mesh=MESH, orography=OROGRAPHY):
    cells = np.arange(mesh.cell_count) if cells is None else cells
    blocks, header = FileBlocks(world(), cells, mesh.cell_count), read_header(path)
    signature = mesh_signature(blocks, mesh, orography[cells])
    return header.progress, read_state(path, header, blocks, signature, "Use the same {}.")


def assert_intact(path):
    cells = np.arange(24)[::-1]
    progress, state = read(path, cells)
    assert progress == PROGRESS
    assert {name: x.tolist() for name, x in state.items()} == {
        name: x[cells].tolist() for name, x in STATE.items()
    }


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    path = tmp_path_factory.mktemp("checkpoint") / "checkpoint.h5"
    cells = RANDOM.permutation(24)
    blocks = FileBlocks(world(), cells, 24)
    state = {name: values[cells] for name, values in STATE.items()}
    signature = mesh_signature(blocks, MESH, OROGRAPHY[cells])
    write_checkpoint(path, blocks, signature, state, PROGRESS, {"timestepping.dt": 900.0})
    return path


@pytest.fixture
def copy(original, tmp_path):
    (tmp_path / "copy.h5").write_bytes(original.read_bytes())
    return tmp_path / "copy.h5"


def test_the_order_of_owned_cells_does_not_matter(original):
    assert_intact(original)


@settings(max_examples=200)
@given(st.randoms(use_true_random=True))
def test_a_flipped_bit_is_refused_unless_it_lies_in_padding(original, chance):
    data = bytearray(original.read_bytes())
    data[chance.randrange(len(data))] ^= 1 << chance.randrange(8)
    original.with_name("flipped.h5").write_bytes(data)
    try:
        assert_intact(original.with_name("flipped.h5"))
    except InputError as error:
        assert "damaged" in str(error)


@given(st.floats(0, 1, exclude_max=True))
def test_a_truncated_checkpoint_is_refused(original, fraction):
    data = original.read_bytes()
    original.with_name("cut.h5").write_bytes(data[: int(fraction * len(data))])
    with pytest.raises(InputError, match="damaged"):
        read(original.with_name("cut.h5"))


@pytest.mark.parametrize(
    ("name", "value", "reason"), [("format_version", 4, "Upgrade"), ("step", 8, "damaged")]
)
def test_an_edited_attribute_is_refused(copy, name, value, reason):
    with h5py.File(copy, "r+") as file:
        file.attrs[name] = value
    with pytest.raises(InputError, match=reason):
        read(copy)


def test_values_that_have_changed_places_are_refused(copy):
    with h5py.File(copy, "r+") as file:
        file["state/depth"][:2] = file["state/depth"][:2][::-1]
    with pytest.raises(InputError, match="checksum of state/depth"):
        read(copy)


def test_input_files_that_have_changed_are_noticed(original):
    class Mirrored(CubedSphere):
        def cell_centres(self, cells):
            return -super().cell_centres(cells)

    with pytest.raises(InputError, match="another mesh"):
        read(original, mesh=Mirrored(2, 1.0))
    with pytest.raises(InputError, match="another mesh"):
        read(original, mesh=CubedSphere(3, 1.0), orography=np.zeros(54))
    with pytest.raises(InputError, match="another orography"):
        read(original, orography=1.01 * OROGRAPHY)
