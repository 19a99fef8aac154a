"""The structure of history.nc: a UGRID mesh with LFRic's names, and fields with CF's."""

from collections.abc import Iterable, Mapping, Sequence

import h5py
import numpy as np

from lfric_swe import __version__
from lfric_swe._config import Config
from lfric_swe._infrastructure.mesh.base import GlobalMesh, share
from lfric_swe._output.arrays import Slab, reserve, set_attributes
from lfric_swe._output.blocks import Blocks
from lfric_swe._output.records import create_variables

MESH = "Mesh2d"
FACE, NODE, CORNER = "nMesh2d_face", "nMesh2d_node", "nMesh2d_vertex"

# Units, long name and, where CF has one, standard name. Any other field is a tracer.
FIELDS = {
    "geopot": ("m2 s-2", "gravity times fluid depth", None),
    "q": ("s m-2", "potential vorticity (absolute vorticity over geopot)", None),
    "vorticity": ("s-1", "relative vorticity", "atmosphere_upward_relative_vorticity"),
    "divergence": ("s-1", "divergence of the wind", "divergence_of_wind"),
    "eastward_wind": ("m s-1", "eastward wind", "eastward_wind"),
    "northward_wind": ("m s-1", "northward wind", "northward_wind"),
    "s_geopot": ("m2 s-2", "gravity times surface height", "surface_geopotential"),
    "cell_area": ("m2", "area of the cell", "cell_area"),
}
_AXES = {"x": ("longitude", "degrees_east"), "y": ("latitude", "degrees_north")}


def lay_out(
    file: h5py.File, config: Config, mesh: GlobalMesh, fields: Sequence[str], static: Iterable[str]
) -> None:
    """Give an empty file every dimension, variable and attribute, with no values yet."""
    create_variables(file, {"time": ()} | dict.fromkeys(fields, (mesh.cell_count,)))
    _add_dimensions(file, config, mesh)
    _add_mesh(file, mesh)
    for name in fields:
        _describe_field(file[name], name, "time", FACE)
    for name in static:
        _describe_field(reserve(file, name, (mesh.cell_count,), np.float64), name, FACE)
    settings = config.shallow_water_settings
    set_attributes(
        file,
        Conventions="CF-1.11 UGRID-1.0",
        title=f"Shallow-water case {settings.swe_test} on {mesh.name}",
        source=f"lfric-swe {__version__}",
        mesh_name=mesh.name,
        radius=mesh.radius,
        gravity=config.planet.gravity,
        swe_test=settings.swe_test,
        discretisation=settings.discretisation,
    )


def mesh_slabs(mesh: GlobalMesh, blocks: Blocks) -> Mapping[str, Slab]:
    """This rank's share of the mesh variables."""
    first, last = share(blocks.comm.rank, mesh.vertex_count, blocks.comm.size)
    places = {
        "node": (first, mesh.vertex_points(np.arange(first, last, dtype=np.int64))),
        "face": (blocks.start, mesh.cell_centres(blocks.cells)),
    }
    slabs = {
        f"{MESH}_{place}_{axis}": Slab(start, np.degrees(angle))
        for place, (start, points) in places.items()
        for axis, angle in zip(_AXES, mesh.lonlat(points), strict=True)
    }
    corners = mesh.cell_vertices(blocks.cells).astype(np.int32)
    return slabs | {f"{MESH}_face_nodes": Slab(blocks.start, corners)}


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
        for axis, (name, units) in _AXES.items():
            variable = reserve(file, f"{MESH}_{place}_{axis}", file[dimension].shape, np.float64)
            _attach(variable, dimension)
            set_attributes(
                variable, standard_name=name, long_name=f"{name} of mesh {place}s", units=units
            )
    corners = reserve(file, f"{MESH}_face_nodes", (mesh.cell_count, mesh.sides), np.int32)
    _attach(corners, FACE, CORNER)
    set_attributes(
        corners,
        cf_role="face_node_connectivity",
        long_name="nodes of each face, anticlockwise",
        start_index=np.int32(0),
        _FillValue=np.array([-1], np.int32),
    )


def _describe_field(variable: h5py.Dataset, name: str, *dimensions: str) -> None:
    units, long_name, standard_name = FIELDS.get(name, ("1", f"mixing ratio of {name}", None))
    _attach(variable, *dimensions)
    set_attributes(
        variable,
        units=units,
        long_name=long_name,
        mesh=MESH,
        location="face",
        coordinates=f"{MESH}_face_x {MESH}_face_y",
    )
    if standard_name:
        set_attributes(variable, standard_name=standard_name)


def _attach(variable: h5py.Dataset, *dimensions: str) -> None:
    for axis, name in zip(variable.dims, dimensions, strict=True):
        axis.attach_scale(variable.file[name])
