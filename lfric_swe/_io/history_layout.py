"""The structure of history.nc: a UGRID mesh with LFRic's names, and fields with CF's."""

from collections.abc import Collection, Mapping

import h5py
import numpy as np

from lfric_swe import __version__
from lfric_swe._infrastructure.mesh.base import GlobalMesh, share
from lfric_swe._io.arrays import Slab, reserve, set_attributes
from lfric_swe._io.blocks import FileBlocks
from lfric_swe._io.records import create_variables
from lfric_swe._io.variables import Variable
from lfric_swe._settings.config import Config

MESH = "Mesh2d"
FACE, NODE, CORNER = "nMesh2d_face", "nMesh2d_node", "nMesh2d_vertex"

_SPHERE_AXES = {"x": ("longitude", "degrees_east"), "y": ("latitude", "degrees_north")}
_FLAT_AXES = {"x": ("projection_x_coordinate", "m"), "y": ("projection_y_coordinate", "m")}


def lay_out(
    file: h5py.File,
    config: Config,
    mesh: GlobalMesh,
    fields: Collection[Variable],
    static: Collection[Variable],
) -> None:
    """Give an empty file every dimension, variable and attribute, with no values yet."""
    create_variables(file, {"time": ()} | {field.name: (mesh.cell_count,) for field in fields})
    _add_dimensions(file, config, mesh)
    _add_mesh(file, mesh)
    for field in fields:
        _describe_field(file[field.name], field, "time", FACE)
    for field in static:
        _describe_field(reserve(file, field.name, (mesh.cell_count,), np.float64), field, FACE)
    set_attributes(
        file,
        Conventions="CF-1.11 UGRID-1.0",
        title=f"Shallow-water case {config.case.name} on {mesh.name}",
        source=f"lfric-swe {__version__}",
        mesh_name=mesh.name,
        mesh_kind=config.mesh.name,
        **_sizes(mesh),
        gravity=config.planet.gravity,
        swe_test=config.case.name,
        discretisation=config.discretisation.name,
        usual_field=config.case.usual_field,
    )


def mesh_slabs(mesh: GlobalMesh, blocks: FileBlocks) -> Mapping[str, Slab]:
    """This rank's share of the mesh variables."""
    first, last = share(blocks.comm.rank, mesh.vertex_count, blocks.comm.size)
    places = {
        "node": (first, mesh.vertex_points(np.arange(first, last, dtype=np.int64))),
        "face": (blocks.start, mesh.cell_centres(blocks.cells)),
    }
    slabs = {
        f"{MESH}_{place}_{axis}": Slab(start, np.ascontiguousarray(values))
        for place, (start, points) in places.items()
        for axis, values in zip("xy", mesh.map_coordinates(points), strict=True)
    }
    corners = mesh.cell_vertices(blocks.cells).astype(np.int32)
    return slabs | {f"{MESH}_face_nodes": Slab(blocks.start, corners)}


def _sizes(mesh: GlobalMesh) -> dict[str, float]:
    """The radius of a sphere or a cylinder, and the periods of a cylinder or a plane."""
    sizes = {} if any(mesh.periods) else {"radius": mesh.radius}
    return sizes | dict(zip(("domain_x", "domain_y"), mesh.flat_lengths or (), strict=False))


def _add_dimensions(file: h5py.File, config: Config, mesh: GlobalMesh) -> None:
    time = file["time"]
    time.make_scale("time")
    set_attributes(
        time,
        _Netcdf4Dimid=np.int32(0),
        standard_name="time",
        long_name="time",
        axis="T",
        units=f"seconds since {config.time.calendar_start}",
        calendar="proleptic_gregorian",
    )
    sizes = {FACE: mesh.cell_count, NODE: mesh.vertex_count, CORNER: mesh.sides}
    for number, (name, size) in enumerate(sizes.items(), start=1):
        dimension = file.create_dataset(name, (size,), ">f4")
        # netCDF-4 knows a bare dimension by these very words.
        dimension.make_scale(f"This is a netCDF dimension but not a netCDF variable.{size:10d}")
        set_attributes(dimension, _Netcdf4Dimid=np.int32(number))


def _add_mesh(file: h5py.File, mesh: GlobalMesh) -> None:
    set_attributes(
        file.create_dataset(MESH, data=np.int32(0)),
        cf_role="mesh_topology",
        long_name="topology of the mesh",
        topology_dimension=np.int32(2),
        node_coordinates=f"{MESH}_node_x {MESH}_node_y",
        face_coordinates=f"{MESH}_face_x {MESH}_face_y",
        face_node_connectivity=f"{MESH}_face_nodes",
        face_dimension=FACE,
    )
    for place, dimension in (("node", NODE), ("face", FACE)):
        for axis, (name, units) in (_FLAT_AXES if mesh.flat_lengths else _SPHERE_AXES).items():
            variable = reserve(file, f"{MESH}_{place}_{axis}", file[dimension].shape, np.float64)
            _attach(variable, dimension)
            long_name = f"{axis if mesh.flat_lengths else name} of mesh {place}s"
            set_attributes(variable, standard_name=name, long_name=long_name, units=units)
    corners = reserve(file, f"{MESH}_face_nodes", (mesh.cell_count, mesh.sides), np.int32)
    _attach(corners, FACE, CORNER)
    set_attributes(
        corners,
        cf_role="face_node_connectivity",
        long_name="nodes of each face, anticlockwise",
        start_index=np.int32(0),
        _FillValue=np.array([-1], np.int32),
    )


def _describe_field(variable: h5py.Dataset, field: Variable, *dimensions: str) -> None:
    _attach(variable, *dimensions)
    set_attributes(
        variable,
        units=field.units,
        long_name=field.description,
        mesh=MESH,
        location="face",
        coordinates=f"{MESH}_face_x {MESH}_face_y",
    )
    if field.standard_name:
        set_attributes(variable, standard_name=field.standard_name)


def _attach(variable: h5py.Dataset, *dimensions: str) -> None:
    for axis, name in zip(variable.dims, dimensions, strict=True):
        axis.attach_scale(variable.file[name])
