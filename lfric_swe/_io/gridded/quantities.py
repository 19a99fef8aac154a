"""The names and units under which data centres store height, wind and relief."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from lfric_swe._io.packing import UNBOUNDED


@dataclass(frozen=True)
class Quantity:
    """Something to find in a file. It is read in metres, or metres per second."""

    title: str
    key: str = ""  # by which the user names the variable outright
    standard_names: tuple[str, ...] = ()
    names: tuple[str, ...] = ()  # lower case, likeliest first
    plausible: tuple[float, float] = UNBOUNDED  # anything beyond is an undeclared missing value
    units: Mapping[str, float] = field(default_factory=dict)  # by plain_units spelling
    units_key: str = ""  # by which the user overrules the file's units
    is_relief: bool = False  # which has no levels or times

    @property
    def is_length(self) -> bool:
        """If so, a file may also give it as a geopotential."""
        return "m" in self.units


# As in Z500, HGT_500mb, Geopotential_height_isobaric and UGRD_P0_L100_GLL0.
_SUFFIX = re.compile(r"(_?(?P<level>\d{3,4})|_?(?P<any>\d+)(hpa|mb)|_isobaric|_p\d_l100_\w+)$")


def bare_name(name: str) -> str:
    """A variable's name in lower case, less what it says of levels."""
    return _SUFFIX.sub("", name.lower()).replace("-", "_")


def level_in_name(name: str) -> tuple[float, ...]:
    """The hPa of a name such as Z500, if it has any."""
    found = _SUFFIX.search(name.lower())
    known = (each.names for each in (HEIGHT, EASTWARD_WIND, NORTHWARD_WIND))
    digits = found and (found["level"] or found["any"])
    return (float(digits),) if digits and any(bare_name(name) in names for names in known) else ()


def plain_units(text: str) -> str:
    """One spelling for many: 'm**2 s**-2', 'm^2/s^2' and 'M2.S-2' all become 'm2s-2'."""
    text = text.lower().translate(str.maketrans("²¹⁻", "21-"))
    text = re.sub(r"[\s*^+._{}()]|geopotential", "", text)
    text = re.sub(r"sec(ond)?s?", "s", re.sub(r"met(er|re)s?", "m", text))
    text = text.replace("kilo", "k").replace("per", "/")
    return re.sub(r"/([a-z]+)(\d?)", lambda match: f"{match[1]}-{match[2] or 1}", text)


HECTOPASCALS = {
    **dict.fromkeys(("hpa", "hectopascal", "hectopascals", "hectopascalhpa"), 1.0),
    **dict.fromkeys(("mb", "mbar", "millibar", "millibars"), 1.0),
    **dict.fromkeys(("pa", "pascal", "pascals"), 0.01),
    "kpa": 10.0,
}
# Dividing by gravity turns these into metres.
GEOPOTENTIAL_UNITS = ("m2s-2", "jkg-1")

LENGTHS = {"m": 1.0, "gpm": 1.0, "dam": 10.0, "gpdam": 10.0, "km": 1e3, "ft": 0.3048}
_SPEEDS = {
    "ms-1": 1.0,
    "cms-1": 0.01,
    "kmh-1": 1 / 3.6,
    **dict.fromkeys(("knots", "knot", "kt", "kts"), 1852 / 3600),
}

HEIGHT = Quantity(
    "geopotential or height",
    "initial_data.height_variable",
    ("geopotential", "geopotential_height"),
    (
        *("total_geopot", "z", "gh", "hgt", "z3", "zg", "h", "height"),
        *("geopotential", "geopotential_height", "phi"),
    ),
    plausible=(0.0, 1e6),
    units=LENGTHS,
    units_key="initial_data.height_units",
)
EASTWARD_WIND = Quantity(
    "eastward wind",
    "initial_data.u_variable",
    ("eastward_wind", "x_wind"),
    ("u", "uwnd", "ua", "ugrd", "u_wind", "eastward_wind", "u_component_of_wind"),
    plausible=(-900.0, 900.0),
    units=_SPEEDS,
)
NORTHWARD_WIND = Quantity(
    "northward wind",
    "initial_data.v_variable",
    ("northward_wind", "y_wind"),
    ("v", "vwnd", "va", "vgrd", "v_wind", "northward_wind", "v_component_of_wind"),
    plausible=(-900.0, 900.0),
    units=_SPEEDS,
)
RELIEF = Quantity(
    "relief",
    "initial_data.orography_variable",
    ("surface_altitude", "surface_geopotential", "height_above_mean_sea_level"),
    (
        *("orog", "orography", "topo", "elevation", "rose", "phis", "zsfc", "zsurf", "hsurf"),
        *("surface_altitude", "geopotential_at_surface", "hgt_surface", "z", "hgt", "band1"),
    ),
    plausible=(-3e4, 3e4),
    units=LENGTHS,
    units_key="initial_data.orography_units",
    is_relief=True,
)
