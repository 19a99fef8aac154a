"""The doubly periodic plane: its geometry and partitions, and where its shape comes from."""

import math

import h5py
import numpy as np
import pytest
from analysis.made_planes import CENTRE, LENGTHS, middles, plane_variables, write_variables
from hypothesis import given
from hypothesis import strategies as st
from test_ugrid_mesh import cube, variables

from lfric_swe import Model
from lfric_swe._catalogue import load, with_changes
from lfric_swe._errors import InputError
from lfric_swe._infrastructure.mesh.partition import Entity, partition
from lfric_swe._io import planar_topology
from lfric_swe._io.rectangles import Rectangles
from lfric_swe._meshes.plane import Plane
from lfric_swe._meshes.plane_file import shape_in_file
from lfric_swe._schemes.post_mortem import bad_value
from lfric_swe._settings.writing import to_namelist

COUNTS = st.tuples(st.integers(3, 24), st.integers(3, 24))
PLANAR = {"geometry": "planar", "swe_test": "swe_gaussian_hill"}
FILE = "base_mesh.filename"


class Ranks:
    def __init__(self, size):
        self.size = size


def bounds(**ends):
    return {f"planar_domain_{name}": value for name, value in ends.items()}


def shape_of(config):
    mesh = config.mesh.build(Ranks(1))
    return Rectangles(mesh.counts, mesh.periods, mesh.shape.centre)


@given(counts=COUNTS)
def test_the_cells_tile_a_torus(counts):
    mesh = Plane(Rectangles(counts, LENGTHS, CENTRE))
    cells = np.arange(mesh.cell_count)
    centres = np.meshgrid(middles(counts[0], 0), middles(counts[1], 1))
    np.testing.assert_allclose(
        mesh.lonlat(mesh.cell_centres(cells)), np.reshape(centres, (2, -1)), atol=1e-14
    )
    # Vertices go anticlockwise round their cells, up to whole periods.
    corners = mesh.cell_points(cells, np.array([(0, 0), (1, 0), (1, 1), (0, 1)]))
    vertices = mesh.cell_vertices(cells)
    periods = (corners - mesh.vertex_points(cells)[vertices])[..., :2] / mesh.periods
    np.testing.assert_allclose(periods, periods.round(), atol=1e-14)
    assert (mesh.vertex_cells(cells)[vertices] == cells[:, None, None]).any(axis=2).all()
    sizes = {kind: found.size for kind, found in partition(mesh, 0, 1, 1).numbering.items()}
    assert sizes[Entity.VERTICES] - sizes[Entity.EDGES] + sizes[Entity.CELLS] == 0
    assert 4 * math.pi * mesh.radius**2 == pytest.approx(math.prod(LENGTHS))
    colours = mesh.row_colours(np.arange(counts[1]))
    assert (colours != np.roll(colours, 1)).all()


@given(counts=COUNTS, data=st.data())
def test_any_number_of_ranks_share_the_cells_evenly(counts, data):
    mesh = Plane(Rectangles(counts, LENGTHS))
    ranks = data.draw(st.integers(1, mesh.cell_count) | st.just(mesh.cell_count))
    owners = mesh.owners(np.arange(mesh.cell_count), ranks)
    for rank in range(ranks):
        np.testing.assert_array_equal(mesh.owned_cells(rank, ranks), np.flatnonzero(owners == rank))
    loads = np.bincount(owners, minlength=ranks)
    assert loads.min() >= 1
    assert loads.max() <= math.ceil(1.15 * mesh.cell_count / ranks)


@pytest.mark.parametrize("counts", [(96, 96), (200, 50), (61, 149)])
def test_partitions_are_compact(counts):
    mesh = Plane(Rectangles(counts, LENGTHS))
    for ranks in range(2, 130):
        owners = mesh.owners(np.arange(mesh.cell_count), ranks).reshape(counts[::-1])
        cut = sum(np.count_nonzero(owners != np.roll(owners, 1, axis)) for axis in (0, 1))
        of_equal_squares = 2 * math.sqrt(mesh.cell_count * ranks)
        assert cut < 1.25 * of_equal_squares


@given(
    counts=COUNTS,
    seed=st.integers(0, 99),
    dtype=st.sampled_from(["f4", "f8"]),
    centre=st.sampled_from([(0.0, 0.0), CENTRE, (-7.3, 11.0)]),
)
def test_any_file_of_a_plane_gives_its_shape(tmp_path_factory, counts, seed, dtype, centre):
    contents = plane_variables(counts, LENGTHS, centre, seed, dtype)
    if centre == (0, 0) and seed % 2:  # UGRID does not require them
        del contents["dynamics"][2]["face_coordinates"]
    path = write_variables(tmp_path_factory.mktemp("plane") / "mesh.nc", contents)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(planar_topology, "_CELLS_AT_ONCE", 50)
        assert shape_in_file(str(path)) == Rectangles(counts, LENGTHS, centre)


def changed(name, change):
    contents = plane_variables((6, 5))
    dimensions, values, attributes = contents[name]
    return contents | {name: (dimensions, change(values), attributes)}


def test_any_other_file_is_refused_in_one_line(tmp_path):
    good = plane_variables((6, 5))
    extra_nodes = {n: (("node",), np.tile(good[n][1], 2), good[n][2]) for n in ("node_x", "node_y")}
    without_centres = changed("corners", lambda corners: corners[[0, *range(29)]])
    del without_centres["dynamics"][2]["face_coordinates"]
    faults = {
        "is stretched": changed("node_x", lambda x: x + 0.001 * x**2),
        "not periodic both ways": good | extra_nodes,
        "do not go round it": changed("corners", lambda corners: corners[:, [0, 2, 1, 3]]),
        "repeats some cells, and lacks 1 ": without_centres,
        "'face_y' outside their cells": changed("face_y", lambda y: y[::-1]),
        "3 sides": changed("corners", lambda corners: corners[:, :3]),
        "missing": changed("node_y", lambda y: np.where(y > 0.5, np.nan, y)),
        "fewer than 3 cells": plane_variables((2, 5)),
        "in 'km', not in metres": good | {"node_x": (*good["node_x"][:2], {"units": "km"})},
        "is spherical.*base_mesh.geometry='spherical'": variables(*cube(2)),
    }
    for number, (reason, contents) in enumerate(faults.items()):
        path = write_variables(tmp_path / f"{number}.nc", contents)
        with pytest.raises(InputError, match=rf"^{path}[^\n]*{reason}[^\n]*$"):
            load(None, PLANAR | {FILE: path})


@pytest.mark.parametrize(
    ("keys", "shape", "note"),
    [
        ({}, ((32, 32), (1, 1)), ""),
        ({"edge_cells": 8, "domain_y": 2}, ((8, 8), (1, 2)), ""),
        ({"edge_cells": 8, "edge_cells_x": 5}, ((8, 8), (1, 1)), "edge_cells is given"),
        ({FILE: "Mesh_bip8x6-2x0.5.nc"}, ((8, 6), (2, 0.5)), "so BiP8x6-2x0.5 is generated"),
        ({FILE: "PUSM_res16.nc", **bounds(min_x=-0.5)}, ((16, 16), (1, 1)), "does not exist"),
        ({FILE: "PSM_L5000km_res12.nc", "edge_cells": 6}, ((6, 6), (5e6, 5e6)), "win over"),
        ({FILE: "mesh_BiP9x9-1x1.nc"}, ((6, 5), LENGTHS, CENTRE), ""),  # which is there
        (bounds(min_x=0, max_x=4), ((32, 32), (4, 1), (2, 0)), ""),
    ],
)
def test_where_the_shape_comes_from(tmp_path, monkeypatch, keys, shape, note):
    monkeypatch.chdir(tmp_path)
    write_variables("mesh_BiP9x9-1x1.nc", plane_variables((6, 5)))
    config = load(None, PLANAR | keys)
    assert shape_of(config) == Rectangles(*shape)
    notes = [each for each in config.notes if "domain_size" not in each]
    assert [note in each for each in notes] == [True] * bool(note)
    (tmp_path / "resolved.nml").write_text(to_namelist(config))
    again = load("resolved.nml")
    assert (again, shape_of(again)) == (config, shape_of(config))
    assert shape_of(with_changes(config, config.mesh.small)).lengths == shape[1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (PLANAR | {"edge_cells_y": 2}, "cannot be 32 by 2 cells"),
        (PLANAR | {FILE: "absent.nc"}, "there is no file"),
        (PLANAR | {FILE: "mesh_BiP8x8-0x1.nc"}, "mesh_BiP8x8-0x1"),
        (PLANAR | {FILE: "mesh_C8.nc"}, "base_mesh.geometry='spherical'"),
        ({FILE: "PUSM_res8.nc"}, "base_mesh.geometry='planar'"),
        (PLANAR | {FILE: "PUSM_res8.nc"} | bounds(max_y=1), "max_y = 1 contradicts.* to 0.5"),
        (PLANAR | {"domain_x": 3} | bounds(min_x=-1, max_x=1), "min_x = -1 contradicts"),
        (PLANAR | bounds(min_x=1, max_x=1), "max_x = 1 must be above"),
        (PLANAR | bounds(min_y="wide"), "min_y = wide must be one number"),
    ],
)
def test_settings_that_make_no_plane_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        load(None, keys)


@pytest.mark.parametrize(
    ("keys", "split"),
    [
        ({"panel_decomposition": "row"}, (6, 1)),
        ({"panel_decomposition": "column"}, (1, 6)),
        ({"panel_decomposition": "custom", "panel_xproc": 3, "panel_yproc": 2}, (3, 2)),
    ],
)
def test_the_partition_that_is_asked_for(keys, split):
    part = load(None, PLANAR | {"edge_cells": 12} | keys).mesh
    owners = part.build(Ranks(6)).owners(np.arange(144), 6).reshape(12, 12)
    assert (len(set(owners[0])), len(set(owners[:, 0]))) == split
    with pytest.raises(InputError, match="panel_decomposition"):
        part.build(Ranks(13))


@pytest.mark.parametrize("keys", [{FILE: "mesh_BiP8x6-2x1.nc"}, {"edge_cells": 8, "domain_x": 2}])
def test_a_resized_plane_keeps_its_extent_and_courant_number(keys):
    config = load(None, PLANAR | keys | {"dt": 0.004})
    larger = with_changes(config, config.mesh.resized(16, 2.0))
    assert shape_of(larger) == Rectangles(tuple(4 * n for n in config.mesh.counts), (2, 1))
    assert larger.timestepping.dt == 0.001


def test_a_run_gives_places_in_metres_and_restarts_only_on_its_own_plane(tmp_path, capsys):
    path = write_variables(tmp_path / "mesh.nc", plane_variables((12, 8)))
    keys = PLANAR | {FILE: path, "dt": 0.001, "timestep_end": 2, "checkpoint_write": True}
    centres = np.reshape(np.meshgrid(middles(12, 0), middles(8, 1)), (2, -1))
    with Model(**keys) as model:
        model.run(output_dir=tmp_path / "run")
        np.testing.assert_allclose([model.field("x"), model.field("y")], centres, atol=1e-14)
        scheme = model._simulation.scheme
        scheme.state.geopot.data[13] = np.nan
        assert bad_value(scheme).endswith("at x = -0.125 m, y = -0.875 m")
    assert "time 0.002 s" in capsys.readouterr().out
    assert shape_in_file(str(tmp_path / "run/history.nc")) == Rectangles((12, 8), LENGTHS, CENTRE)
    with h5py.File(tmp_path / "run/history.nc") as file:
        assert (file.attrs["domain_x"], file.attrs["domain_y"]) == LENGTHS
        assert file["Mesh2d_face_y"].attrs["standard_name"] == b"projection_y_coordinate"
        assert file["cell_area"][:] == pytest.approx(6 / 96)
    write_variables(path, plane_variables((12, 8), lengths=(6.0, 4.0), centre=(2.0, -0.5)))
    with Model(**keys) as model, pytest.raises(InputError, match=r"domain_x was 3\.0 and is now 6"):
        model.run(output_dir=tmp_path / "run", restart=True)


@pytest.mark.parametrize("name", ["x", "buoyancy"])
def test_a_tracer_cannot_hide_a_field_of_the_plane(name):
    with pytest.raises(InputError, match="rename that tracer"):
        Model(**PLANAR, thermal_swe=True, tracers={name: np.hypot})
