"""List the messages of a GRIB file, with the keys that tell them apart."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import cfgrib
import eccodes
import numpy as np
from cfgrib.cfmessage import COMPUTED_KEYS
from cfgrib.messages import ComputedKeysAdapter
from numpy.typing import NDArray

from lfric_swe._errors import InputError
from lfric_swe._io.caching import until_file_changes
from lfric_swe._io.grib.geometry import Geometry, geometry_of

# Keys in which two maps of one field, level and time may differ. Users choose by the first.
VARIANT_KEYS = (
    *("number", "expver", "dataType", "stream", "class", "centre", "origin", "system", "method"),
    *("stepType", "lengthOfTimeRange", "derivedForecast", "generatingProcessIdentifier", "edition"),
)
_DESCRIPTION_KEYS = ("paramId", "shortName", "cfVarName", "cfName", "name", "units")


@dataclass(frozen=True)
class Entry:
    """One message, without its values."""

    path: str
    offset: Any  # in bytes, with a count too if several fields share the message
    keys: Mapping[str, Any]  # those that it has
    geometry: Geometry | None

    @property
    def name(self) -> str:
        name = self.keys.get("cfVarName") or self.keys.get("shortName")
        return name or f"paramId_{self.keys.get('paramId', 0)}"

    def values(self) -> NDArray[Any]:
        """A (latitude, longitude) map, with NaN for missing values; a list on any other grid."""
        message = cfgrib.FileStream(self.path, errors="raise")[self.offset]
        values = np.atleast_1d(message["values"]).astype(np.float32)
        values[values == np.float32(message["missingValue"])] = np.nan
        return self.geometry.arranged(values) if self.geometry else values


def entries_of(path: os.PathLike[str]) -> tuple[Entry, ...]:
    """Reads the file through only once, unless it changes."""
    try:
        return _entries(os.path.abspath(path))
    except (eccodes.PrematureEndOfFileError, eccodes.WrongLengthError):
        raise InputError(f"{path} is damaged: it is cut short. Fetch or copy it again.") from None


@until_file_changes
def _entries(path: str) -> tuple[Entry, ...]:
    entries, geometries = [], {}
    for offset, message in cfgrib.FileStream(path, errors="raise").items():
        if (grid := message["md5GridSection"]) not in geometries:
            geometries[grid] = geometry_of(message)
        entries.append(Entry(path, offset, _keys(message), geometries[grid]))
    return tuple(entries)


def _keys(message: Any) -> dict[str, Any]:
    """`time` is the start in seconds since 1970, and `step` is the lead time in hours."""
    computed = ComputedKeysAdapter(message, COMPUTED_KEYS)
    wanted = (
        *_DESCRIPTION_KEYS,
        *("gridType", "numberOfValues", "typeOfLevel", "level:float", "time", "step"),
        *(f"{key}:str" for key in VARIANT_KEYS),
    )
    keys = {key.partition(":")[0]: _value(computed, key) for key in wanted}
    if keys["step"] is None and keys["time"] is not None:  # It is in months or years.
        valid_time = _value(computed, "valid_time")
        keys["step"] = None if valid_time is None else (valid_time - keys["time"]) / 3600
    return {key: value for key, value in keys.items() if value not in (None, "unknown", "undef")}


def _value(message: Any, key: str) -> Any:
    try:
        return message[key]
    except (KeyError, IndexError, ValueError, eccodes.GribInternalError):
        return None
