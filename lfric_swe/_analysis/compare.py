"""Errors of a run against another run or a reference, as cell means against cell means."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lfric_swe._analysis.cells import Cells, Reals
from lfric_swe._analysis.rectangles import Rectangles
from lfric_swe._analysis.references import Reference
from lfric_swe._analysis.remap import remap
from lfric_swe._analysis.runs import RunHistory, history_path, open_history
from lfric_swe._analysis.times import TimeScale
from lfric_swe._errors import InputError
from lfric_swe._io.netcdf import open_netcdf
from lfric_swe._io.topology import mesh_variables
from lfric_swe._maths.norms import norms
from lfric_swe._settings.core import DAY


@dataclass(frozen=True)
class Comparison:
    """One field of a run, and what it should be, on the same cells."""

    field: str
    units: str
    seconds: float
    other_seconds: float | None  # None if the reference does not say
    time_scale: TimeScale
    cells: Cells | Rectangles
    values: Reals
    expected: Reals

    @property
    def errors(self) -> dict[str, float]:
        return norms(self.values, self.expected, self.cells.areas)

    def summary(self) -> dict[str, object]:
        """Numbers for JSON, where an error that cannot be normalised is null."""
        times = {"time": self.seconds, "other_time": self.other_seconds}
        return {
            "field": self.field,
            "units": self.units,
            "day": self.seconds / DAY,
            "other_day": None if self.other_seconds is None else self.other_seconds / DAY,
            **(times if self.time_scale.is_flat else {}),
            "cells": self.cells.count,
            **{name: e if np.isfinite(e) else None for name, e in self.errors.items()},
            "largest_difference": float(np.abs(self.values - self.expected).max()),
        }


def compare(
    run: Path | str,
    other: Path | str,
    field: str | None = None,
    *,
    seconds: float | None = None,
    other_seconds: float | None = None,
    other_field: str | None = None,
) -> Comparison:
    """Compare at `seconds`, by default the last time in both; two runs meet on the coarser mesh."""
    with open_history(run) as history, open_netcdf(history_path(other)) as dataset:
        truth = RunHistory(dataset) if mesh_variables(dataset) else Reference(dataset)
        _require_same_surface(history, truth)
        name = history.choose(field or _shared_field(history, truth, other_field))
        record, other_record = _matching_records(history, truth, seconds, other_seconds)
        units = history.attributes(name).get("units", "")
        if isinstance(truth, Reference):
            _require_same_units(units, truth, other_field or name)
        met = _on_same_cells(
            history, history.field(name, record), truth, other_field or name, other_record
        )
        other_time = None if truth.times is None else float(truth.times[other_record])
        time = float(history.times[record])
    return Comparison(name, units, time, other_time, history.time_scale, *met)


def _require_same_surface(history: RunHistory, truth: RunHistory | Reference) -> None:
    is_planar = truth.is_planar if isinstance(truth, Reference) else truth.plane is not None
    if is_planar != (history.plane is not None):
        flat, round_ = (truth, history) if is_planar else (history, truth)
        raise InputError(
            f"{flat.path} is on a flat surface, but {round_.path} is on a sphere. "
            "Only fields on the same surface can be compared."
        )


def _on_same_cells(
    history: RunHistory, values: Reals, truth: RunHistory | Reference, name: str, record: int
) -> tuple[Cells | Rectangles, Reals, Reals]:
    """Cells, and the means over them of the run's `values` and of the truth's field."""
    plane = history.plane
    if isinstance(truth, Reference):
        if plane:
            return plane, values, truth.planar_means(name, record, plane)
        return history.cells, values, truth.means(name, record, history.cells)
    expected = truth.field(name, record)
    if plane and truth.plane:
        shared = plane.shared_with(truth.plane, (history.path, truth.path))
        return shared, plane.means_over(values, shared), truth.plane.means_over(expected, shared)
    if truth.cells.count >= history.cells.count:
        return history.cells, values, remap(truth.cells, expected, history.cells)
    return truth.cells, remap(history.cells, values, truth.cells), expected


def _shared_field(
    history: RunHistory, truth: RunHistory | Reference, other_field: str | None
) -> str:
    if other_field:
        return other_field
    for name in (history.usual_field, *history.names):
        if name in truth.names:
            return name
    raise InputError(
        f"{history.path} ({', '.join(history.names)}) and {truth.path} ({', '.join(truth.names)}) "
        "share no field. Pair two with --field and --other-field."
    )


def _matching_records(
    history: RunHistory, truth: RunHistory | Reference, seconds: float | None, other: float | None
) -> tuple[int, int]:
    times, scale = truth.times, history.time_scale
    if times is None:
        return history.record(seconds), 0
    if other is not None:
        return history.record(seconds), scale.record_at(times, other, truth.path)
    if seconds is not None:
        record = history.record(seconds)
        return record, scale.record_at(times, history.times[record], truth.path)
    shared = np.argwhere(np.abs(history.times[:, None] - times) <= scale.tolerance)
    if not len(shared):
        option = "time" if scale.in_seconds else "day"
        raise InputError(
            f"{history.path} has {scale.words(*history.times)}, but {truth.path} has "
            f"{scale.words(*times)}. To compare different times, give --{option} and "
            f"--other-{option}."
        )
    return int(shared[-1, 0]), int(shared[-1, 1])


def _require_same_units(units: str, reference: Reference, name: str) -> None:
    theirs = reference.units(name)
    ours_powers, their_powers = _powers(units), _powers(theirs)
    if ours_powers and their_powers and ours_powers != their_powers:
        raise InputError(
            f"{reference.path}: '{name}' is in {theirs}, but the run's field is in {units}. "
            "Choose another with --field; 'height' is in m."
        )


def _powers(units: str) -> dict[str, int] | None:
    """Powers of m and s in text such as 'm**2 s**-2' or 'm/s'; None for any other units."""
    text = re.sub(r"[*^.\s]|^1(?=/)", "", units)
    if not re.fullmatch(r"(/?[ms](-?\d)?)+", text):
        return None
    factors = re.findall(r"(/?)([ms])(-?\d)?", text)
    return {unit: int(power or 1) * (-1 if per else 1) for per, unit, power in factors}
