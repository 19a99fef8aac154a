"""Reduce a record to a curve: its kinetic-energy spectrum, or a field's zonal mean."""

import csv
from pathlib import Path

import numpy as np

from lfric_swe._analysis.results import writing_result
from lfric_swe._analysis.runs import RunHistory
from lfric_swe._analysis.sampling import WINDS, Sampler, latitudes_to_resolve, row_bands
from lfric_swe._maths.spectra import planar_spectra, spherical_spectra
from lfric_swe._maths.sphere import Reals

Table = dict[str, Reals]  # columns by name

HIGHEST_DEGREE = 1400  # beyond which the recurrence for Legendre functions underflows


def energy_spectrum(history: RunHistory, record: int) -> Table:
    """The m²/s² at each wavenumber, which add up to the area mean of |u|²/2."""
    winds = [history.choose(name) for name in WINDS]
    if plane := history.plane:
        u, v = (history.field(name, record).reshape(plane.counts[::-1]) for name in winds)
        rotational, divergent = planar_spectra(u, v, plane.lengths)
    else:
        truncation = min(latitudes_to_resolve(history.cells), HIGHEST_DEGREE)
        rows = 3 * truncation // 2 + 1
        lat = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(rows)[0]))
        u, v = _on_parallels(history, winds, record, lat)
        rotational, divergent = spherical_spectra(u, v, truncation)
    return {
        "wavenumber": np.arange(len(rotational)),
        "kinetic_energy": rotational + divergent,
        "rotational": rotational,
        "divergent": divergent,
    }


def zonal_mean(history: RunHistory, name: str, record: int) -> Table:
    """A field's means round evenly spaced parallels; on a plane, along each row of cells."""
    if plane := history.plane:
        rows = history.field(name, record).reshape(plane.counts[::-1])
        return {"y": plane.middles(1), name: rows.mean(axis=1)}
    count = latitudes_to_resolve(history.cells)
    lat = np.linspace(-90, 90, 2 * count + 1)[1::2]
    return {"latitude": lat, name: _on_parallels(history, [name], record, lat)[0].mean(axis=1)}


def _on_parallels(history: RunHistory, names: list[str], record: int, lat: Reals) -> Reals:
    """(name, latitude, longitude) values."""
    lon = (np.arange(2 * len(lat)) + 0.5) * 180 / len(lat)
    samplers = (Sampler(history, lat[rows], lon, True) for rows in row_bands(len(lat), len(lon)))
    return np.concatenate([[sample(x, record) for x in names] for sample in samplers], axis=1)


def write_table(table: Table, path: Path) -> None:
    with writing_result(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        # A spreadsheet would take a name that starts with one of these for a formula.
        writer.writerow("'" * name.startswith(tuple("=+-@")) + name for name in table)
        writer.writerows(zip(*(column.tolist() for column in table.values()), strict=True))
