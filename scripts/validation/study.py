"""All that a section needs: to run the model, report figures and save pictures."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from validation.pictures import save_small
from validation.report import Report, Tolerance, below
from validation.runs import DAY, Run, Runner


@dataclass(frozen=True)
class Study:
    runner: Runner
    images: Path
    earth: Path | None = None  # the folder of real data, if the user has it
    report: Report = field(default_factory=Report)

    def run(
        self,
        name: str,
        example: str | Path,
        *,
        days: float | None = None,
        every: float | None = None,
        ranks: int | None = None,
        **settings: Any,
    ) -> Run:
        """Run namelists/`example`.nml into the directory `name`, with `settings` changed.

        `days` is the run's length, and `every` the days between records (by default the whole
        run). Both need the setting `dt`.
        """
        if days is not None:
            dt = settings["dt"]
            settings["timestep_end"] = round(days * DAY / dt)
            settings["diagnostic_frequency"] = round((every or days) * DAY / dt)
        return self.runner.run(name, example, settings, ranks)

    def case(self, example: str, n: int, variant: str = "", **settings: Any) -> Run:
        """A run on the cubed sphere Cn, named after its arguments."""
        name = "_".join(filter(None, (example, f"C{n}", variant)))
        return self.run(name, example, edge_cells=n, **settings)

    def check(
        self, label: str, ours: float, tolerance: Tolerance, published: float | None = None
    ) -> None:
        self.report.figure(label, ours, tolerance, published)

    def check_mass(self, *runs: Run) -> None:
        """Every scheme keeps its mass to round-off."""
        changes = np.abs([run.change("mass") for run in runs])
        self.check("largest relative change in mass", changes.max(), below(1e-13))

    def show(self, label: str, ours: float, published: float | None = None) -> None:
        """Print a figure that has no tolerance."""
        self.report.figure(label, ours, None, published)

    def save(self, figure: Figure, name: str) -> None:
        """Write `name`.png among the documentation's pictures."""
        save_small(figure, self.images / f"{name}.png")


def convergence_order(coarse: float, fine: float, refinement: float = 2) -> float:
    """The order shown by two errors, on meshes whose spacings differ by `refinement`."""
    return math.log(coarse / fine, refinement)
