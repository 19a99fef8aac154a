"""The mesh that LFRic's own generator wrote."""

import launch
import numpy as np
from scipy.spatial import cKDTree

from lfric_swe._analysis.compare import compare
from lfric_swe._io.datasets import open_dataset
from lfric_swe._io.topology import find_topology
from lfric_swe._meshes.mesh_file import count_cells, recognise


def test_its_nodes_are_those_of_the_generated_mesh(shared):
    path = shared / "data/lfric/mesh_C24.nc"
    mesh = recognise(path, 1.0)
    assert (mesh.name, count_cells(path)) == ("C24", 3456)
    with open_dataset(path) as dataset:
        nodes = find_topology(dataset).node_points()
    distances, _ = cKDTree(nodes).query(mesh.vertex_points(np.arange(mesh.vertex_count)))
    assert distances.max() < 1e-14


def test_a_run_on_it_matches_one_on_the_generated_mesh(shared, tmp_path):
    words = shared / "data/lfric/williamson5_C24.nml", "--set", "time.timestep_end=4"
    launch.lfric_swe(*words, "--output-dir", tmp_path / "read", ranks=5)
    generate = "--set", "cubedsphere_mesh.edge_cells=24"
    launch.lfric_swe(*words, *generate, "--output-dir", tmp_path / "generated")
    assert "mesh_C24.nc" in (tmp_path / "read/resolved.nml").read_text()
    assert "mesh_C24.nc" not in (tmp_path / "generated/resolved.nml").read_text()
    for field in ("geopot", "vorticity"):
        assert compare(tmp_path / "read", tmp_path / "generated", field).errors["l2"] < 1e-10
