"""Recognise a doubly periodic plane in a UGRID mesh file, or in the name of an absent one."""

import re
from dataclasses import dataclass
from pathlib import PurePath

_COUNT, _LENGTH = r"0*([1-9]\d{0,8})", r"(\d{1,12}(?:\.\d{1,12})?)"


@dataclass(frozen=True)
class PlaneShape:
    """Each member is a pair, for x and y."""

    counts: tuple[int, int]
    lengths: tuple[float, float]
    centre: tuple[float, float] = (0.0, 0.0)


def shape_in_name(filename: str) -> PlaneShape | None:
    """What one of LFRic's names for a planar mesh asks for."""
    name = PurePath(filename).name.lower()
    if match := re.fullmatch(rf"mesh_bip{_COUNT}x{_COUNT}-{_LENGTH}x{_LENGTH}\.nc", name):
        return PlaneShape((int(match[1]), int(match[2])), (float(match[3]), float(match[4])))
    if match := re.fullmatch(rf"(?:pusm|psm_l{_LENGTH}km)_res{_COUNT}\.nc", name):
        cells, length = int(match[2]), 1000 * float(match[1]) if match[1] else 1.0
        return PlaneShape((cells, cells), (length, length))
    return None
