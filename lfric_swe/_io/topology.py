"""Find the two-dimensional mesh in a netCDF file that follows the UGRID conventions."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lfric_swe._errors import InputError
from lfric_swe._io.datasets import Dataset, StoredVariable
from lfric_swe._maths.sphere import unit_vectors

# What LFRic calls the model's own mesh, in files that also hold multigrid or physics meshes.
_PRIME_NAMES = ("dynamics", "prime")


@dataclass(frozen=True)
class Topology:
    """A mesh of polygons on the sphere or a plane, in an open file."""

    label: str  # starts an error message
    is_planar: bool
    node_coordinates: list[StoredVariable]  # longitude and latitude, or x and y
    face_coordinates: list[StoredVariable]  # x and y, if a plane has them
    connectivity: StoredVariable
    cell_axis: int
    start_index: int

    @property
    def cell_dimension(self) -> str:
        return self.connectivity.dimensions[self.cell_axis]

    @property
    def cell_count(self) -> int:
        return self.connectivity.shape[self.cell_axis]

    @property
    def sides(self) -> int:
        return self.connectivity.shape[1 - self.cell_axis]

    @property
    def node_count(self) -> int:
        return self.node_coordinates[0].shape[0]

    def is_like(self, other: "Topology") -> bool:
        """Whether the first cells are the same, and there are as many."""
        first = slice(0, 1000)
        return (
            self.connectivity.shape == other.connectivity.shape
            and np.array_equal(self.cell_nodes(first), other.cell_nodes(first))
            and all(
                np.allclose(ours.read(first), theirs.read(first), atol=1e-4)
                for ours, theirs in zip(self.node_coordinates, other.node_coordinates, strict=True)
            )
        )

    def node_points(self, nodes: slice = slice(None)) -> NDArray[np.float64]:
        """(node, 3) unit vectors, on a sphere."""
        lon, lat = (_radians(variable, nodes) for variable in self.node_coordinates)
        if not np.isfinite(lon + lat).all():
            raise InputError(f"{self.label} has nodes whose coordinates are missing.")
        return unit_vectors(lon, lat)

    def cell_nodes(self, cells: slice = slice(None)) -> NDArray[np.int64]:
        """(cell, side) node numbers, from 0."""
        table = self.connectivity
        numbers = table.read((slice(None), cells)).T if self.cell_axis else table.read(cells)
        if np.isnan(numbers).any():
            raise InputError(f"{self.label} has cells with fewer than {self.sides} nodes.")
        first, last = self.start_index, self.start_index + self.node_count - 1
        if numbers.min() < first or numbers.max() > last:
            raise InputError(
                f"{self.label} has nodes {first} to {last}, but '{table.name}' refers to "
                f"{numbers.min():.0f} to {numbers.max():.0f}. Check its start_index attribute."
            )
        return numbers.astype(np.int64) - first


def mesh_variables(dataset: Dataset) -> list[StoredVariable]:
    """The variables that each describe a mesh of faces."""
    return [
        variable
        for variable in dataset.variables.values()
        if variable.text("cf_role") == "mesh_topology" and variable.text("face_node_connectivity")
    ]


def is_prime_mesh_name(name: str) -> bool:
    """Whether a name asks only for a file's main mesh, whatever the file calls that."""
    return name.lower() in ("", *_PRIME_NAMES)


def find_topology(dataset: Dataset, name: str = "") -> Topology:
    """The mesh of this name; by default, the one that LFRic calls prime, or else the finest."""
    meshes = mesh_variables(dataset)
    if not meshes:
        raise InputError(
            f"{dataset.path} holds no UGRID mesh: none of its variables "
            f"({', '.join(dataset.variables)}) is a mesh_topology with a face_node_connectivity."
        )
    named = [mesh for mesh in meshes if mesh.name == name]
    named = named or [mesh for mesh in meshes if mesh.name.lower() == name.lower()]
    if not named and len(meshes) > 1 and not is_prime_mesh_name(name):
        raise InputError(
            f"{dataset.path} has no mesh '{name}'. Set base_mesh.prime_mesh_name to one of "
            f"{', '.join(mesh.name for mesh in meshes)}."
        )
    prime = named or [mesh for mesh in meshes if mesh.name.lower() in _PRIME_NAMES]
    topologies = [_topology(dataset, mesh) for mesh in prime or meshes]
    return max(topologies, key=lambda topology: topology.cell_count)


def topology_of(variable: StoredVariable) -> Topology | None:
    """The mesh that a variable says that it is on, if its file describes that."""
    meshes = [x for x in mesh_variables(variable.dataset) if x.name == variable.text("mesh")]
    return _topology(variable.dataset, meshes[0]) if meshes else None


def _topology(dataset: Dataset, mesh: StoredVariable) -> Topology:
    label = f"{dataset.path}: the mesh '{mesh.name}'"

    def named_by(attribute: str) -> list[StoredVariable]:
        names = mesh.text(attribute).split()
        if absent := [name for name in names if name not in dataset.variables]:
            raise InputError(f"{label} names '{absent[0]}' in {attribute}, but the file lacks it.")
        return [dataset.variables[name] for name in names]

    coordinates = named_by("node_coordinates")
    is_planar = mesh.text("geometry").lower() == "planar" or (
        len(coordinates) == 2
        and all(v.text("standard_name").startswith("projection_") for v in coordinates)
    )
    angles = [v for v in coordinates if v.text("units").lower().startswith(("deg", "rad"))]
    pair = sorted(coordinates if is_planar else angles, key=_is_northward)
    if len(pair) != 2 or len(pair[0].shape) != 1 or pair[0].shape != pair[1].shape:
        found = ", ".join(f"{v.name} in '{v.text('units')}'" for v in coordinates) or "none"
        needed = "a longitude and a latitude for each node, in degrees or radians"
        raise InputError(
            f"{label} needs {'an x and a y for each node' if is_planar else needed}; "
            f"its node_coordinates are {found}."
        )
    centres = sorted(named_by("face_coordinates"), key=_is_northward) if is_planar else []

    table = named_by("face_node_connectivity")[0]
    if len(table.shape) != 2:
        raise InputError(f"{label} needs two dimensions in '{table.name}', not {table.shape}.")
    start_index = table.attrs.get("start_index", 0)
    if str(start_index) not in ("0", "1", "0.0", "1.0"):
        raise InputError(f"{label} has start_index {start_index}; UGRID allows 0 or 1.")
    cell_axis = int(table.dimensions[1] == mesh.text("face_dimension"))
    centres = centres if len(centres) == 2 else []
    return Topology(label, is_planar, pair, centres, table, cell_axis, int(float(start_index)))


def _is_northward(variable: StoredVariable) -> bool:
    name, units = variable.text("standard_name").lower(), variable.text("units").lower()
    return "latitude" in name or name.startswith("projection_y") or units.endswith(("north", "_n"))


def _radians(variable: StoredVariable, nodes: slice) -> NDArray[np.float64]:
    values = variable.read(nodes)
    return values if variable.text("units").lower().startswith("rad") else np.radians(values)
