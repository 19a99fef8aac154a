"""Runs of the installed command, and what they leave behind."""

import csv
import fcntl
import hashlib
import json
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
from launching import Launcher, as_assignments

from lfric_swe._analysis.compare import Choice, Comparison, compare
from lfric_swe._analysis.runs import open_history
from lfric_swe._maths.cells import Cells, Reals
from lfric_swe._settings.examples import example_path

DAY = 86400.0
REFERENCES = Path(__file__).resolve().parents[1] / "reference"
_STAMP = "validation.json"  # what a run was asked for; written only when it has finished
_TURN = ".validation.lock"


@dataclass(frozen=True)
class Run:
    """A finished run's output directory. A `day` of None is the last."""

    directory: Path

    @property
    def summary(self) -> dict[str, Any]:
        return json.loads((self.directory / "summary.json").read_text())

    @property
    def errors(self) -> dict[str, float]:
        """l1, l2 and linf at the end, against the exact solution."""
        return self.summary["errors"]

    @property
    def keeps_mass(self) -> bool:
        """False of a test that transports a vector, and of a run that is forced."""
        settings = (self.directory / "resolved.nml").read_text()
        is_other = any(f"swe_test = '{name}" in settings for name in ("vector_", "williamson4"))
        return "forcings = ''" in settings and not is_other

    @property
    def cells(self) -> Cells:
        with open_history(self.directory) as history:
            return history.cells

    def attribute(self, name: str) -> Any:
        with open_history(self.directory) as history:
            return history.attrs[name]

    def field(self, name: str, day: float | None = None, layer: int = 1) -> Reals:
        with open_history(self.directory) as history:
            return history.in_layer(layer).field(name, history.record(_seconds(day)))

    def series(self, column: str) -> tuple[Reals, Reals]:
        """The days, and a column of diagnostics.csv."""
        with (self.directory / "diagnostics.csv").open(newline="") as file:
            rows = [(float(row["time"]) / DAY, float(row[column])) for row in csv.DictReader(file)]
        days, values = np.transpose(rows)
        return days, values

    def change(self, column: str, day: float | None = None) -> float:
        """The relative change in mass, energy or enstrophy since the start."""
        days, values = self.series(column)
        [row] = [-1] if day is None else np.flatnonzero(np.abs(days - day) < 1e-9)
        return float(values[row] / values[0] - 1)

    def against(
        self, other: "Run | str", field: str | None = None, day: float | None = None, layer: int = 0
    ) -> Comparison:
        """Compare with another run, or with a file in scripts/reference."""
        truth = other.directory if isinstance(other, Run) else REFERENCES / other
        choice = Choice(select=f"layer={layer}" if layer else "")
        return compare(self.directory, truth, field, seconds=_seconds(day), choice=choice)


def _seconds(day: float | None) -> float | None:
    return None if day is None else day * DAY


def source_digest() -> str:
    """A hash of the installed model's source."""
    digest = hashlib.sha256()
    for package in ("lfric_swe", "lfric_swe.kernels", "lfric_swe.algorithms"):
        for path in sorted(Path(str(resources.files(package))).rglob("*.py")):
            digest.update(path.name.encode() + b"\0" + path.read_bytes())
    return digest.hexdigest()


@dataclass(frozen=True)
class Runner:
    """Starts runs under `output`. `reuse` keeps those that an older model made."""

    output: Path
    ranks: int = 1
    mpiexec: str = "mpiexec"
    reuse: bool = False

    def run(
        self,
        name: str,
        example: str | Path,
        settings: Mapping[str, object],
        ranks: int | None = None,
    ) -> Run:
        """Run a namelist with some settings changed, unless that is already done.

        It is a shipped one by name, or else a path, beside the .py file of its own parts.
        """
        directory, ranks = (self.output / name).resolve(), ranks or self.ranks
        namelist = example if isinstance(example, Path) else example_path(example)
        parts = [namelist.with_suffix(".py")] if isinstance(example, Path) else []
        files = [value for value in settings.values() if isinstance(value, Path)]
        inputs, changes = [namelist, *parts, *files], as_assignments(settings)
        request = {
            "inputs": [hashlib.sha256(path.read_bytes()).hexdigest() for path in inputs],
            "settings": changes,
            "ranks": ranks,
            "source": source_digest(),
        }
        directory.mkdir(parents=True, exist_ok=True)
        with (directory / _TURN).open("w") as turn:
            fcntl.flock(turn, fcntl.LOCK_EX)  # another section may want the same run
            if not self._is_done(directory, request):
                (directory / _STAMP).unlink(missing_ok=True)
                print(f"  (running {name})", file=sys.stderr, flush=True)
                loads = [f"--load={path}" for path in parts]
                Launcher(self.mpiexec, ranks).run_model(namelist, directory, settings, *loads)
                stamp = request | {"checksum": Run(directory).summary["checksum"]}
                (directory / _STAMP).write_text(json.dumps(stamp, indent=1))
        return Run(directory)

    def _is_done(self, directory: Path, request: dict[str, Any]) -> bool:
        try:
            stamp = json.loads((directory / _STAMP).read_text())
            # The checksum shows whether something else has since been run in the directory.
            wanted = request | {"checksum": Run(directory).summary["checksum"]}
        except (OSError, ValueError, KeyError):
            return False
        if self.reuse:
            wanted["source"] = stamp.get("source")
        files = ("history.nc", "diagnostics.csv")
        return stamp == wanted and all((directory / file).exists() for file in files)
