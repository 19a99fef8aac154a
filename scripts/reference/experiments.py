"""What each reference solution is: its case, its resolution and the field that it keeps."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from lfric_swe._cases.case import make_problem
from lfric_swe._cases.problem import Problem
from lfric_swe._catalogue import load
from lfric_swe._io.datasets import open_dataset
from lfric_swe._maths.norms import norms
from lfric_swe._maths.sphere import Reals
from lfric_swe._settings.config import Config

FILTER_SECONDS = 7200.0  # in which a del-8 filter damps the shortest wave of the wind by e


@dataclass(frozen=True)
class Experiment:
    case: str
    title: str
    day: int
    truncation: int
    dt: float
    field: str
    units: str
    decimals: int  # that the file keeps, so that it compresses
    rows: int  # of the file's grid, from pole to pole

    @property
    def name(self) -> str:
        return f"{self.case}_day{self.day}"

    @property
    def shipped(self) -> Path:
        return Path(__file__).with_name(f"{self.name}.nc")

    @cached_property
    def config(self) -> Config:
        return load(None, {"swe_test": self.case})

    @cached_property
    def problem(self) -> Problem:
        """The model's own initial state."""
        return make_problem(self.config, 0.0)

    def difference(self, values: Reals, other: Path | None = None) -> float:
        """The normalised l2 distance of (rows, columns) point values from a file's."""
        with open_dataset(other or self.shipped) as file:
            expected = file.variables[self.field].read()[:, :-1]
        weights = np.cos(np.linspace(-np.pi / 2, np.pi / 2, self.rows)).repeat(expected.shape[1])
        return norms(values.ravel(), expected.ravel(), weights)["l2"]


EXPERIMENTS = {
    each.case: each
    for each in (
        Experiment(
            "galewsky",
            "Galewsky jet at day 6, inviscid, bump at longitude 0",
            *(6, 341, 100.0, "vorticity", "s-1", 8, 721),
        ),
        Experiment(
            "williamson5",
            "Williamson 5 at day 15, mountain at 90E 30N",
            *(15, 213, 240.0, "total_geopot", "m2 s-2", 2, 361),
        ),
        Experiment(
            "williamson6",
            "Williamson 6 at day 7",
            *(7, 170, 225.0, "total_geopot", "m2 s-2", 2, 181),
        ),
    )
}
