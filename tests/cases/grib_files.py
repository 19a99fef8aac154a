"""GRIB files of one known flow, in any order of scanning that the format allows."""

from dataclasses import dataclass

import eccodes
import numpy as np

REDUCED_ROWS = [9, 12, 15, 16, 20, 27, 32, 32, 32, 32, 27, 20, 16, 15, 12, 9]
GAUSSIAN = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(16)[0]))[::-1]


def truth(lon, lat):
    """Height and winds from degrees, with no symmetry that would hide a shift or a reflection."""
    lon, lat = np.radians(lon), np.radians(lat)
    return {
        "gh": 5500 + 100 * np.cos(lat) * np.sin(lon - 0.4) + 50 * np.sin(lat),
        "u": 15 * np.cos(lat) + 10 * np.cos(lon - 1) * np.sin(lat),
        "v": -10 * np.sin(lon - 1) + 0 * lat,
    }


@dataclass(frozen=True)
class Scan:
    """A grid and its order. The points are listed one by one, as the format's manual words it."""

    kind: str = "regular_ll"
    edition: int = 2
    westwards: bool = False
    northwards: bool = False
    by_columns: bool = False
    alternating: bool = False
    west: float = 0.0
    negative_longitudes: bool = False  # whether corners are given from -180 to 180

    def rows(self):
        """Each row's latitude and longitudes, in the directions of scanning."""
        lat = GAUSSIAN if self.kind.endswith("gg") else np.linspace(90, -90, 16)
        counts = REDUCED_ROWS if self.kind.startswith("reduced") else [32] * 16
        rows = []
        for y, count in zip(lat, counts, strict=True):
            step = 360 / count
            west = step * np.ceil(self.west / step) if self.kind == "reduced_gg" else self.west
            lon = west + step * np.arange(count)
            if self.westwards and self.kind == "reduced_ll":
                lon += step - 11.25  # Every row begins at the first corner.
            rows.append((y, lon[::-1] if self.westwards else lon))
        return rows[::-1] if self.northwards else rows

    def points(self):
        lines = [[(x, y) for x in lon] for y, lon in self.rows()]
        lines = [*zip(*lines, strict=True)] if self.by_columns else lines
        lines = [x[::-1] if self.alternating and k % 2 else x for k, x in enumerate(lines)]
        return np.concatenate(lines).T

    def message(self):
        sample = {"reduced_ll": "reduced_ll_sfc", "reduced_gg": "reduced_gg_pl_32"}
        name = sample.get(self.kind, f"{self.kind}_pl")
        message = eccodes.codes_grib_new_from_samples(f"{name}_grib{self.edition}")
        rows = self.rows()
        ends = rows[8][1][[0, -1]]
        ends = (ends + 180) % 360 - 180 if self.negative_longitudes else ends % 360
        keys = {"N": 8} if self.kind.endswith("gg") else {"jDirectionIncrementInDegrees": 12}
        if self.kind.startswith("regular"):
            keys |= dict(Ni=32, iDirectionIncrementInDegrees=11.25)
        keys |= dict(
            Nj=16,
            latitudeOfFirstGridPointInDegrees=rows[0][0],
            latitudeOfLastGridPointInDegrees=rows[-1][0],
            longitudeOfFirstGridPointInDegrees=ends[0],
            longitudeOfLastGridPointInDegrees=ends[1],
            iScansNegatively=int(self.westwards),
            jScansPositively=int(self.northwards),
            jPointsAreConsecutive=int(self.by_columns),
            **({"alternativeRowScanning": 1} if self.alternating else {}),
        )
        for key, value in keys.items():
            eccodes.codes_set(message, key, value)
        if self.kind.startswith("reduced"):
            eccodes.codes_set_array(message, "pl", [len(lon) for _, lon in rows])
        return message


def write_flow(path, records=((0, {}),), scan=None, mode="wb", names=("gh", "u", "v")):
    """Each record is the metres to add to the height, and further keys."""
    scan = scan or Scan(edition=1)
    usual = dict(typeOfLevel="isobaricInhPa", level=500, dataDate=19900301, dataTime=0)
    fields = truth(*scan.points())
    with open(path, mode) as file:
        for rise, keys in records:
            for name in names:
                message = scan.message()
                for key, value in (usual | dict(bitsPerValue=24, shortName=name) | keys).items():
                    eccodes.codes_set(message, key, value)
                eccodes.codes_set_values(message, fields[name] + rise * (name == "gh"))
                eccodes.codes_write(message, file)
                eccodes.codes_release(message)
    return path
