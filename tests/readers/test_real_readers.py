"""The model's files in the libraries that users open them with. Run by .ci/check_readers.

Williamson 2 has a closed form, so each library's own idea of where a cell lies must agree with
the value that it reads there.
"""

import os
from pathlib import Path

import iris
import launch
import netCDF4
import numpy as np
import pytest
import uxarray
import xarray
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline
from vtkmodules.vtkIONetCDF import vtkNetCDFUGRIDReader

COMMAND = os.environ.get("LFRIC_SWE", Path(__file__).parents[2] / ".venv/bin/lfric-swe")
FIELDS = ["geopot", "q", "vorticity", "divergence", "eastward_wind", "northward_wind"]
CELLS, NODES, RADIUS, TILT = 864, 866, 6371229, np.radians(40)
# More records than one node of the file's chunk index holds.
TIMES = 1800.0 * np.arange(71)


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    """Written by three ranks, then extended by two after a restart."""
    folder = tmp_path_factory.mktemp("readers")
    (folder / "run.nml").write_text(
        "&shallow_water_settings swe_test='williamson2', flow_angle_deg=40 /\n"
        "&cubedsphere_mesh edge_cells=12 /\n"
        "&timestepping dt=1800 /\n"
        "&time calendar_start='2016-01-01 15:00:00' /\n"
        "&io diagnostic_frequency=1, checkpoint_write=.true. /\n"
    )
    for ranks, steps in ((3, 5), (2, 70)):
        words = "--restart", "--set", f"time.timestep_end={steps}"
        launch.run(COMMAND, "run.nml", *words, ranks=ranks, cwd=folder)
    return str(folder / "output/run/history.nc")


@pytest.fixture(scope="module")
def stored(history):
    with netCDF4.Dataset(history) as dataset:
        return {name: np.array(variable[...]) for name, variable in dataset.variables.items()}


def unit_vectors(lon, lat):
    lon, lat = np.radians([lon, lat], dtype=float)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def exact_geopotential(points):
    speed = 2 * np.pi * RADIUS / (12 * 86400)
    height = points @ [-np.sin(TILT), 0, np.cos(TILT)] / np.linalg.norm(points, axis=-1)
    return 29420 - (RADIUS * 7.292116e-5 * speed + speed**2 / 2) * height**2


def check_mesh_and_values(lon, lat, cell_nodes, geopot):
    """The cells go anticlockwise, and the field fits their places to 0.5% of its range."""
    assert (len(lon), cell_nodes.shape, geopot.shape) == (NODES, (CELLS, 4), (CELLS,))
    corners = unit_vectors(lon, lat)[cell_nodes]
    assert (np.linalg.det(corners[:, :3]) > 0).all()
    np.testing.assert_allclose(geopot, exact_geopotential(corners.sum(axis=1)), atol=90)


def test_netcdf4(stored):
    np.testing.assert_array_equal(stored["time"], TIMES)
    mesh = (stored[f"Mesh2d_{name}"] for name in ("node_x", "node_y", "face_nodes"))
    check_mesh_and_values(*mesh, stored["geopot"][0])
    # Every record is a different state with the same mass.
    masses = stored["geopot"] @ stored["cell_area"]
    np.testing.assert_allclose(masses, masses[0], rtol=1e-13)
    assert len(np.unique(stored["geopot"], axis=0)) == len(TIMES)


def test_xarray(history, stored):
    with xarray.open_dataset(history) as dataset:
        assert dataset.time.values[-1] == np.datetime64("2016-01-03T02:00")
        for name in FIELDS:
            assert dataset[name].dims == ("time", "nMesh2d_face")
            np.testing.assert_array_equal(dataset[name], stored[name])
        first = dataset.geopot.isel(time=0)
        centres = unit_vectors(first.Mesh2d_face_x, first.Mesh2d_face_y)
        np.testing.assert_allclose(first, exact_geopotential(centres), atol=90)


def test_uxarray(history, stored):
    dataset = uxarray.open_dataset(history, history)
    grid = dataset.uxgrid
    mesh = grid.node_lon.values, grid.node_lat.values, grid.face_node_connectivity.values
    check_mesh_and_values(*mesh, dataset["geopot"].values[0])
    assert grid.n_edge == 2 * CELLS
    np.testing.assert_allclose(grid.face_areas * RADIUS**2, stored["cell_area"], rtol=1e-4)
    for name in FIELDS:
        np.testing.assert_array_equal(dataset[name].values, stored[name])


def test_iris(history, stored):
    cubes = {cube.var_name: cube for cube in iris.load(history)}
    for name in (*FIELDS, "s_geopot"):
        assert (cubes[name].location, cubes[name].mesh.var_name) == ("face", "Mesh2d")
        assert not cubes[name].units.is_unknown()
        assert "invalid_standard_name" not in cubes[name].attributes
        np.testing.assert_array_equal(cubes[name].data, stored[name])
        np.testing.assert_array_equal(cubes[name].cell_measure().data, stored["cell_area"])
    geopot = cubes["geopot"]
    lon, lat = (coordinate.points for coordinate in geopot.mesh.node_coords)
    table = geopot.mesh.face_node_connectivity
    check_mesh_and_values(lon, lat, np.array(table.indices) - table.start_index, geopot.data[0])
    assert str(geopot.coord("time").cell(-1).point) == "2016-01-03 02:00:00"


def test_vtk(history, stored):
    reader = vtkNetCDFUGRIDReader()
    reader.SetFileName(history)
    reader.UpdateInformation()
    assert reader.GetOutputInformation(0).Get(Pipeline.TIME_STEPS()) == tuple(TIMES)
    for record in (-1, 0):
        reader.UpdateTimeStep(TIMES[record])
        grid = reader.GetOutput()
        read = {name: vtk_to_numpy(grid.GetCellData().GetArray(name)) for name in FIELDS}
        for name in FIELDS:
            np.testing.assert_array_equal(read[name], stored[name][record])
    areas = vtk_to_numpy(grid.GetCellData().GetArray("cell_area"))
    np.testing.assert_array_equal(areas, stored["cell_area"])
    lon, lat, _ = vtk_to_numpy(grid.GetPoints().GetData()).T
    cell_nodes = vtk_to_numpy(grid.GetCells().GetConnectivityArray()).reshape(-1, 4)
    check_mesh_and_values(lon, lat, cell_nodes, read["geopot"])


def cdo(*words):
    return launch.run("cdo", "--silent", *words).stdout


def test_cdo_weights_its_means_and_remaps_conservatively(history, stored, tmp_path):
    assert cdo("showname", history).split() == [*FIELDS, "s_geopot"]
    assert cdo("showtimestamp", history).split()[-1] == "2016-01-03T02:00:00"
    remapped = tmp_path / "remapped.nc"
    cdo("remapcon,r36x18", "-seltimestep,1", history, remapped)
    for name in ("geopot", "eastward_wind"):
        means = np.array(
            cdo("outputf,%.15g", "-fldmean", f"-selname,{name}", history).split(), float
        )
        expected = np.average(stored[name], axis=1, weights=stored["cell_area"])
        np.testing.assert_allclose(means, expected, rtol=1e-12)
        after = float(cdo("outputf,%.15g", "-fldmean", f"-selname,{name}", remapped))
        assert after == pytest.approx(expected[0], rel=1e-3)
    with xarray.open_dataset(remapped) as dataset:
        points = unit_vectors(*np.meshgrid(dataset.lon, dataset.lat))
        # A box at a pole lies within one cell, whose middle may be 0.09 radians from its own.
        errors = abs(dataset.geopot[0] - exact_geopotential(points))
        assert errors.max() < 0.09 * 18700


def test_iris_joins_a_split_history_of_32_bits(tmp_path):
    (tmp_path / "run.nml").write_text(
        "&cubedsphere_mesh edge_cells=6 /\n&io diagnostic_frequency=1, precision=32 /\n"
    )
    for steps in (2, 4):
        launch.run(COMMAND, "run.nml", "--restart", "--set", f"timestep_end={steps}", cwd=tmp_path)
        (tmp_path / "output/run/history.nc").rename(tmp_path / f"{steps}.nc")
    parts = [cube for cube in iris.load(str(tmp_path / "?.nc")) if cube.var_name == "geopot"]
    joined = iris.cube.CubeList(parts).concatenate_cube()
    assert (joined.shape, joined.dtype) == ((5, 216), np.float32)


def test_regridded_file_in_xarray_and_iris(history):
    launch.run(COMMAND, "regrid", history, "--resolution", 5)
    path = Path(history).with_name("latlon.nc")
    with xarray.open_dataset(path) as dataset:
        first = dataset.geopot.sel(time="2016-01-01T15:00")
        points = unit_vectors(*np.meshgrid(first.lon, first.lat))
        np.testing.assert_allclose(first, exact_geopotential(points), atol=10)
    wind = iris.load_cube(path, "eastward_wind")
    assert [axis.name() for axis in wind.dim_coords] == ["time", "latitude", "longitude"]
    assert wind.coord("longitude").circular
    assert wind.coord("latitude").has_bounds()


def test_a_plane_in_xarray_iris_and_vtk(tmp_path):
    (tmp_path / "run.nml").write_text(
        "&shallow_water_settings swe_test='planar_hill' /\n"
        "&shallow_water_test_coeff x1=0.55, y1=-0.25 /\n"
        "&planar_mesh edge_cells_x=20, edge_cells_y=10, domain_x=2 /\n"
        "&time timestep_end=1 /\n"
    )
    launch.run(COMMAND, "run.nml", "--output-dir", "run", cwd=tmp_path)
    launch.run(COMMAND, "regrid", tmp_path / "run")
    history, summit = str(tmp_path / "run/history.nc"), pytest.approx((0.55, -0.25))

    cube = next(cube for cube in iris.load(history) if cube.var_name == "geopot")
    x, y = (cube.coord(f"projection_{axis}_coordinate") for axis in "xy")
    top = cube.data[0].argmax()
    assert ((x.points[top], y.points[top]), x.units) == (summit, "m")

    reader = vtkNetCDFUGRIDReader()
    reader.SetFileName(history)
    reader.Update()
    corners = vtk_to_numpy(reader.GetOutput().GetCell(top).GetPoints().GetData())
    assert tuple(corners.mean(axis=0)[:2]) == summit

    with xarray.open_dataset(tmp_path / "run/xy.nc") as dataset:
        first = dataset.geopot.isel(time=0)
        highest = first.isel(first.argmax(...))
        assert (highest.x.item(), highest.y.item()) == summit
