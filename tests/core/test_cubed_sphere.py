import itertools
import tracemalloc

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from lfric_swe._infrastructure.mesh.partition import Entity, partition
from lfric_swe._infrastructure.mesh.stencils import reconstruction_stencil
from lfric_swe._meshes.cubed_sphere import CubedSphere

sizes = st.integers(2, 9)


def all_corners(mesh):
    return mesh.cell_vertices(np.arange(mesh.cell_count))


@given(sizes)
def test_the_surface_is_closed_and_anticlockwise(n):
    mesh = CubedSphere(n, 2.0)
    corners = all_corners(mesh)
    sides = {(a, b) for cell in corners for a, b in zip(cell, np.roll(cell, -1), strict=True)}
    assert sides == {(b, a) for a, b in sides}
    assert len(np.unique(corners)) - len(sides) // 2 + mesh.cell_count == 2
    a, b, c, _ = np.moveaxis(mesh.vertex_points(corners.ravel()).reshape(-1, 4, 3), 1, 0)
    assert ((np.cross(b - a, c - b) * a).sum(axis=1) > 0).all()


@given(sizes)
def test_vertices_and_cells_agree_on_each_other(n):
    mesh = CubedSphere(n, 2.0)
    corners = all_corners(mesh)
    for vertex, cells in enumerate(mesh.vertex_cells(np.arange(mesh.vertex_count))):
        assert sorted(cells[cells >= 0]) == list(np.flatnonzero((corners == vertex).any(axis=1)))
    square = np.array([(0, 0), (1, 0), (1, 1), (0, 1)], dtype=float)
    from_cells = mesh.cell_points(np.arange(mesh.cell_count), square).reshape(-1, 3)
    np.testing.assert_allclose(from_cells, mesh.vertex_points(corners.ravel()), atol=1e-14)


def test_cells_along_the_equator_span_equal_angles():
    mesh = CubedSphere(5, 1.0)
    lon, lat = mesh.lonlat(mesh.cell_centres(np.arange(mesh.cell_count)))
    np.testing.assert_allclose(np.diff(np.sort(lon[abs(lat) < 1e-12])), [np.pi / 10] * 19)


@given(sizes)
def test_rows_of_one_colour_share_no_vertex(n):
    mesh = CubedSphere(n, 1.0)
    rows = [set(row) for row in all_corners(mesh).reshape(6 * n, -1)]
    colours = mesh.row_colours(np.arange(6 * n))
    for a, b in itertools.combinations(range(6 * n), 2):
        assert colours[a] != colours[b] or not rows[a] & rows[b]


@given(sizes, st.integers(1, 100))
def test_any_number_of_ranks_shares_out_every_cell_once(n, ranks):
    mesh = CubedSphere(n, 1.0)
    assume(ranks <= mesh.cell_count)
    parts = [mesh.owned_cells(rank, ranks) for rank in range(ranks)]
    assert sorted(np.concatenate(parts)) == list(range(mesh.cell_count))
    for rank, cells in enumerate(parts):
        assert len(cells) and (mesh.owners(cells, ranks) == rank).all()
    if ranks % 6:
        assert np.ptp([len(cells) for cells in parts]) <= 1


@pytest.mark.parametrize(("ranks", "shape"), [(6, (12, 12)), (24, (6, 6)), (36, (4, 6))])
def test_multiples_of_six_get_rectangles(ranks, shape):
    mesh = CubedSphere(12, 1.0)
    for rank in range(ranks):
        panel, j, i = np.unravel_index(mesh.owned_cells(rank, ranks), (6, 12, 12))
        assert (np.ptp(panel), np.ptp(j) + 1, np.ptp(i) + 1) == (0, *shape)


@pytest.mark.parametrize("n", [1, 4, 7])
def test_two_ranks_get_a_hemisphere_each(n):
    mesh = CubedSphere(n, 1.0)
    for rank, sign in enumerate((1, -1)):
        cells = mesh.owned_cells(rank, 2)
        heights = mesh.cell_points(cells, np.array([[0.5, 0.5]]))[:, 0, 2]
        assert len(cells) == 3 * n * n and (sign * heights >= 0).all()
        assert (mesh.owners(cells, 2) == rank).all()


@pytest.mark.parametrize("n", [8, 24])
def test_sixteen_ranks_get_half_an_octant_each(n):
    mesh = CubedSphere(n, 1.0)
    parts = [partition(mesh, rank, 16, 1) for rank in range(16)]
    assert sorted(np.concatenate([part.owned_cell_ids for part in parts])) == list(range(6 * n * n))
    assert {len(part.owned_cell_ids) for part in parts} == {6 * n * n // 16}
    assert {len(part.neighbour_ranks) for part in parts} == {6, 8}


@pytest.mark.parametrize("ranks", [7, 25, 101])
def test_other_counts_get_compact_parts(ranks):
    for rank in range(0, ranks, 3):
        cells = partition(CubedSphere(48, 1.0), rank, ranks, 1).numbering[Entity.CELLS]
        assert cells.size - cells.owned < 2 * 4 * np.sqrt(cells.owned)


@given(st.integers(2, 6), st.integers(1, 24), st.integers(1, 5))
def test_halos_are_the_rings_that_share_vertices_and_every_entity_has_one_owner(n, ranks, depth):
    mesh = CubedSphere(n, 1.0)
    corners = all_corners(mesh)
    parts = [partition(mesh, rank, ranks, depth) for rank in range(ranks)]
    for part in parts[:: max(1, ranks // 3)]:
        cells, inside = part.numbering[Entity.CELLS], part.owned_cell_ids
        for layer in range(1, depth + 1):
            inside = np.flatnonzero(np.isin(corners, corners[inside]).any(axis=1))
            assert sorted(cells.ids[: cells.ends[1 + layer]]) == list(inside)
        vertices = part.numbering[Entity.VERTICES].ids
        np.testing.assert_array_equal(vertices[part.cell_vertices], corners[cells.ids])
    for entity, count in zip(Entity, (6 * n * n, 12 * n * n, 6 * n * n + 2), strict=True):
        numberings = [part.numbering[entity] for part in parts]
        owner = {i: rank for rank, one in enumerate(numberings) for i in one.ids[: one.owned]}
        assert len(owner) == sum(one.owned for one in numberings) == count
        for one in numberings:
            assert [owner[i] for i in one.ids[one.owned :]] == list(one.halo_owners)


def test_one_rank_of_a_huge_mesh_needs_only_its_own_memory():
    tracemalloc.start()
    part = partition(CubedSphere(1536, 1.0), 4000, 6144, 2)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert len(part.owned_cell_ids) == 48 * 48
    assert peak < 6 * 1536**2 / 4  # a quarter of a byte for each cell of the whole mesh


@pytest.mark.parametrize(("order", "lengths"), [(0, {1}), (2, {8, 9}), (4, {18, 21, 23})])
def test_stencils_follow_the_papers_rule(order, lengths):
    mesh = CubedSphere(6, 1.0)
    corners = [set(cell) for cell in all_corners(mesh)]
    touching = [{k for k, other in enumerate(corners) if len(own & other) == 2} for own in corners]
    table = reconstruction_stencil(order).build(partition(mesh, 0, 1, 4))
    for centre, row in enumerate(table):
        cells = {centre}
        while len(cells) < (order + 1) * (order + 2) // 2:
            around = set().union(*(touching[cell] for cell in cells)) - cells
            cells |= {cell for cell in around if len(touching[cell] & cells) >= 2} or around
        assert row[0] == centre and set(row) == cells
    assert {len(set(row)) for row in table} == lengths
