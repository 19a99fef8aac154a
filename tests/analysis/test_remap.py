"""Geometry and remapping, against integrals that are known exactly."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_runs import Cube, Triangles, on_sphere, wave

from lfric_swe._maths.norms import norms
from lfric_swe._maths.remap import CellCubics, point_weights, remap

MESHES = {"C1": Cube(1), "C7": Cube(7), "triangles": Triangles(200)}
each_mesh = pytest.mark.parametrize("mesh", MESHES.values(), ids=MESHES)


@each_mesh
def test_areas_add_up_to_the_sphere(mesh):
    assert mesh.cells.areas.min() > 0
    assert mesh.cells.areas.sum() == pytest.approx(4 * np.pi, rel=1e-13)


@each_mesh
def test_quadrature_agrees_with_stokes_theorem(mesh):
    a, b = mesh.cells.corners, np.roll(mesh.cells.corners, -1, axis=1)
    normals = np.cross(a, b) / np.linalg.norm(np.cross(a, b), axis=-1, keepdims=True)
    exact = (np.arccos((a * b).sum(-1))[..., None] * normals).sum(1) / 2
    points, weights = mesh.cells.quadrature(20)
    integrals = (points * weights[..., None]).sum(1) * mesh.cells.areas[:, None]
    np.testing.assert_allclose(integrals, exact, atol=1e-12)


@each_mesh
def test_points_inside_a_cell_are_located_in_it(mesh):
    points, _ = mesh.cells.quadrature(6)
    assert (mesh.cells.locate(points) == np.arange(mesh.cells.count)[:, None]).all()


@given(st.floats(-180, 180), st.floats(-90, 90))
def test_reconstruction_is_close_anywhere(lon, lat):
    mesh, point = MESHES["C7"], on_sphere(lon, lat)[None]
    value = point_weights(mesh.cells, point) @ mesh.means(wave)
    assert value == pytest.approx(wave(point), abs=20)  # the cell's own mean is 1000 out


@each_mesh
def test_reconstruction_keeps_each_cells_mean(mesh):
    values = mesh.means(wave)
    points, weights = mesh.cells.quadrature(8)
    means = (CellCubics(mesh.cells, values)(points) * weights).sum(1)
    np.testing.assert_allclose(means, values, rtol=2e-5)


@pytest.mark.parametrize("fine", [6, 12, 18])
def test_nested_meshes_remap_any_field_exactly(fine):
    source, target = Cube(fine).cells, Cube(6).cells
    rough = np.random.default_rng(0).random(source.count)
    ratio = fine // 6
    blocks = (6, 6, ratio, 6, ratio)
    expected = (rough * source.areas).reshape(blocks).sum((2, 4)).ravel() / target.areas
    np.testing.assert_allclose(remap(source, rough, target), expected, rtol=1e-12)


@pytest.mark.parametrize("meshes", [(Cube(13), Cube(26)), (Triangles(500), Triangles(2000))])
def test_other_meshes_remap_at_fourth_order(meshes):
    target = Cube(10)
    coarse, fine = (
        norms(remap(m.cells, m.means(wave), target.cells), target.means(wave), target.cells.areas)
        for m in meshes
    )
    assert coarse["l2"] / fine["l2"] > 12
    assert fine["l2"] < 1e-6


def test_norms_are_weighted_by_area():
    errors = norms(np.array([4.0, -2.0]), np.array([1.0, -2.0]), np.array([1.0, 2.0]))
    assert errors == pytest.approx({"l1": 3 / 5, "l2": 1.0, "linf": 3 / 2})
