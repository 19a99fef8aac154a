"""A shared field stores repeated rows once, and reads as the field that it copies."""

from contextlib import closing

import numpy as np
import pytest
from mpi4py import MPI

from lfric_swe import Model
from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.solvers.vectors import Vector
from lfric_swe._meshes.cubed_sphere import CubedSphere
from lfric_swe.psy import CELLS, V2, Field, Read, SimdField, Write, invoke, kernel
from lfric_swe.psy.fem import shared


@pytest.fixture(scope="module")
def domain():
    """One whose panels each fill several blocks of rows."""
    with closing(Domain(CubedSphere(110, 1.0), MPI.COMM_SELF, 1)) as made:
        yield made


def repeating(field):
    panel = np.random.default_rng(0).normal(size=(110**2, *field.shape))
    field.assign(np.concatenate([panel] * 6))
    return field


@pytest.mark.parametrize("kind", [Field, SimdField])
def test_shared_rows_are_stored_once_and_read_as_before(domain, kind):
    @kernel(CELLS)
    def mix(cell, result: Write[V2], weights: Read[V2, 3]):
        result[cell] = weights[cell, 0] - 2 * weights[cell, 2]

    weights, result = repeating(kind(domain, V2, (3,))), Field(domain, V2)
    weights.data[1234, 2] += 1e-15
    rows, copy = weights.owned, shared(weights)
    invoke(mix(result, copy))
    np.testing.assert_array_equal(result.owned, rows[:, 0] - 2 * rows[:, 2])
    assert copy.storage.size < weights.storage.size / 5


@pytest.mark.parametrize("kind", [Field, SimdField])
@pytest.mark.parametrize("shape", [(), (3,), (2, 3)])
def test_a_shared_field_gives_each_entitys_values(domain, kind, shape):
    field = repeating(kind(domain, V2, shape))
    narrow = shared(field, "float32")
    np.testing.assert_array_equal(shared(field).owned, field.owned)
    np.testing.assert_array_equal(narrow.owned, field.owned.astype("float32"))
    np.testing.assert_array_equal(shared(narrow).owned, narrow.owned)
    assert type(narrow.like()) is kind
    with pytest.raises(ValueError, match="read-only"):
        narrow.assign(0.0)


def test_part_of_a_solvers_vector_can_be_shared(domain):
    [block] = Vector([Field(domain, V2)])
    np.testing.assert_array_equal(shared(repeating(block)).owned, block.owned)


def test_a_kernel_reads_the_shared_areas_of_cells():
    @kernel(CELLS)
    def copy(cell, result: Write[V2], area: Read[V2]):
        result[cell] = area[cell]

    with Model(edge_cells=6) as model:
        area = model.geometry.cell_area
        invoke(copy(result := area.like(), shared(area)))
        np.testing.assert_array_equal([result.owned, shared(area).owned], [area.owned] * 2)
