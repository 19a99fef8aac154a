"""The mesh that the settings ask for."""

from mpi4py import MPI

from lfric_swe._config import Config
from lfric_swe._errors import InputError
from lfric_swe._infrastructure.mesh.base import GlobalMesh
from lfric_swe._meshes.cubed_sphere import CubedSphere
from lfric_swe._meshes.cylinder import Cylinder
from lfric_swe._meshes.triangular import RefinedPolyhedron

# A reconstruction's stencil must lie well within a hemisphere.
_FEWEST_EDGE_CELLS = {0: 2, 2: 3, 4: 4}


def cell_count(config: Config) -> int:
    if config.on_triangles:
        return config.icosahedral_mesh.cell_count
    if _on_cylinder(config):
        return config.cubedsphere_mesh.edge_cells**2
    if config.base_mesh.filename:
        from lfric_swe._meshes.ugrid import count_cells  # netCDF is slow to import

        return count_cells(config.base_mesh.filename)
    return 6 * config.cubedsphere_mesh.edge_cells**2


def make_mesh(config: Config, comm: MPI.Comm) -> GlobalMesh:
    """Collective."""
    if config.on_triangles:
        mesh = _triangles(config)
    else:
        mesh = _cylinder(config) if _on_cylinder(config) else _cubed_sphere(config, comm)
    if comm.size > mesh.cell_count:
        raise InputError(
            f"{comm.size} ranks cannot share the {mesh.cell_count} cells of {mesh.name}: "
            "use fewer ranks or a finer mesh."
        )
    if isinstance(mesh, CubedSphere):
        _check_stencils_fit(config, mesh)
        mesh.panel_split = _panel_split(config, comm.size, mesh.edge_cells)
    return mesh


def _triangles(config: Config) -> GlobalMesh:
    given = config.icosahedral_mesh
    return RefinedPolyhedron(given.polyhedron, given.refinements, config.planet.scaled_radius)


def _on_cylinder(config: Config) -> bool:
    return config.shallow_water_settings.swe_test == "vector_cylinder"


def _cylinder(config: Config) -> GlobalMesh:
    if (cells := config.cubedsphere_mesh.edge_cells) < 3:
        raise InputError(f"A cylinder cannot be {cells} cells round: set edge_cells to 3 or more.")
    return Cylinder(cells, config.planet.scaled_radius)


def _cubed_sphere(config: Config, comm: MPI.Comm) -> CubedSphere:
    radius = config.planet.scaled_radius
    if config.base_mesh.filename:
        from lfric_swe._meshes.ugrid import read_mesh

        return read_mesh(config.base_mesh.filename, radius, comm)
    return CubedSphere(config.cubedsphere_mesh.edge_cells, radius)


def _check_stencils_fit(config: Config, mesh: CubedSphere) -> None:
    order = config.transport.fv_horizontal_order
    if mesh.edge_cells < _FEWEST_EDGE_CELLS[order]:
        raise InputError(
            f"{mesh.name} is too coarse for fv_horizontal_order={order}: "
            f"set edge_cells to {_FEWEST_EDGE_CELLS[order]} or more."
        )


def _panel_split(config: Config, ranks: int, edge_cells: int) -> tuple[int, int] | None:
    given = config.partitioning
    how = given.panel_decomposition
    if how == "auto" or ranks == 1:
        return None
    strips = max(1, ranks // 6)
    splits = {"row": (strips, 1), "column": (1, strips)}
    p, q = splits.get(how, (given.panel_xproc, given.panel_yproc))
    if 6 * p * q != ranks:
        raise InputError(
            f"panel_decomposition='{how}' cuts each panel {p} by {q}, for {6 * p * q} ranks, but "
            f"there are {ranks}: change the number of ranks, or use 'auto'."
        )
    if max(p, q) > edge_cells:
        raise InputError(
            f"panel_decomposition='{how}' cuts a panel {p} by {q}, but it is only {edge_cells} "
            "cells wide: use 'auto'."
        )
    return p, q
