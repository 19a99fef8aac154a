"""The plane that a UGRID mesh file holds, or that the name of an absent one asks for."""

import re
from pathlib import PurePath

from lfric_swe._io.caching import until_file_changes
from lfric_swe._io.datasets import open_dataset
from lfric_swe._io.planar_topology import recognise_plane
from lfric_swe._io.rectangles import Rectangles
from lfric_swe._io.topology import find_topology
from lfric_swe._meshes.mesh_file import wrong_geometry

_COUNT, _LENGTH = r"0*([1-9]\d{0,8})", r"(?=[0.]*[1-9])(\d{1,9}(?:\.\d{1,6})?)"  # above zero


@until_file_changes
def shape_in_file(path: str, name: str = "") -> Rectangles:
    """Every node and cell is checked. The file's numbering has no effect on a run."""
    with open_dataset(path) as dataset:
        if not (mesh := find_topology(dataset, name)).is_planar:
            raise wrong_geometry(mesh.label, "spherical")
        return recognise_plane(mesh)[0]


def shape_in_name(filename: str) -> Rectangles | None:
    """What one of LFRic's names for a planar mesh asks for."""
    name = PurePath(filename).name.lower()
    if match := re.fullmatch(rf"mesh_bip{_COUNT}x{_COUNT}-{_LENGTH}x{_LENGTH}\.nc", name):
        return Rectangles((int(match[1]), int(match[2])), (float(match[3]), float(match[4])))
    if match := re.fullmatch(rf"(?:pusm|psm_l{_LENGTH}km)_res{_COUNT}\.nc", name):
        cells, length = int(match[2]), 1000 * float(match[1]) if match[1] else 1.0
        return Rectangles((cells, cells), (length, length))
    return None
