"""What users' kernels are told about the mesh obeys the theorems of Gauss and Euler."""

import numpy as np
import pytest

from lfric_swe import Model, psy
from lfric_swe.psy import READ, V0, V1, V2, WRITE, field, invoke, kernel

RADIUS = 6371229.0
MESHES = {
    "quadrilaterals": {"edge_cells": 12},
    "spectral elements": {"discretisation": "spectral_element", "edge_cells": 12, "nodes": 4},
    "triangles": {"discretisation": "p1nc_p1", "refinements": 3},
}


@kernel(
    psy.EDGES,
    step=field(WRITE, V1),
    chord=field(WRITE, V1),
    centre=field(READ, V2, via="cells"),
    position=field(READ, V0, via="ends"),
    cells=psy.EDGE_CELLS,
    ends=psy.EDGE_VERTICES,
)
def differences(edge, step, chord, centre, position, cells, ends):
    for axis in range(3):
        step[edge, axis] = centre[cells[1], axis] - centre[cells[0], axis]
        chord[edge, axis] = position[ends[1], axis] - position[ends[0], axis]


def size(vectors):
    return np.linalg.norm(vectors, axis=1)


@pytest.mark.parametrize("mesh", MESHES)
def test_areas_lengths_and_normals_describe_the_sphere(mesh):
    with Model(**MESHES[mesh]) as model:
        geometry = model.geometry
        step, chord = geometry.edge_normal.like(), geometry.edge_normal.like()
        invoke(differences(step, chord, geometry.cell_centre, geometry.vertex_position))
        step, chord = step.owned, chord.owned
        normal, middle = geometry.edge_normal.owned, geometry.edge_centre.owned
        assert geometry.cell_area.owned.sum() == pytest.approx(4 * np.pi * RADIUS**2, rel=5e-3)
        np.testing.assert_allclose(geometry.edge_length.owned, size(chord), rtol=2e-3)
        np.testing.assert_allclose(size(middle), RADIUS, rtol=1e-3)
        np.testing.assert_allclose(size(normal), 1, rtol=1e-12)
        for along in (middle, chord):
            assert abs((normal * along).sum(axis=1) / size(along)).max() < 1e-3
        apart = size(step) > 1  # Nodes that face each other across an element's side coincide.
        assert apart.mean() == (0.75 if "nodes" in MESHES[mesh] else 1)
        assert ((normal * step).sum(axis=1)[apart] / size(step)[apart]).min() > 0.8


def test_a_wind_from_functions_is_its_flux_through_each_edge():
    with Model(edge_cells=12) as model:
        geometry = model.geometry
        flux = geometry.wind(eastward=lambda lon, lat: 10 * np.cos(lat)).owned
        velocity = np.cross([0, 0, 10 / RADIUS], geometry.edge_centre.owned)
        across = (velocity * geometry.edge_normal.owned).sum(axis=1)
        np.testing.assert_allclose(flux / geometry.edge_length.owned, across, atol=0.01)
