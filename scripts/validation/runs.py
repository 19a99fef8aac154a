"""Runs of the installed command, and what they leave behind."""

import csv
import hashlib
import json
import os
import shlex
import subprocess
import sys
import sysconfig
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from lfric_swe._analysis.cells import Cells, Reals
from lfric_swe._analysis.compare import Comparison, compare
from lfric_swe._analysis.history import open_history

DAY = 86400.0
REFERENCES = Path(__file__).resolve().parents[1] / "reference"
_COMMAND = Path(sysconfig.get_path("scripts")) / "lfric-swe"
_STAMP = "validation.json"  # what a run was asked for; written only when it has finished


class RunFailed(Exception):
    """The model did not reach the end of a run."""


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
    def cells(self) -> Cells:
        with open_history(self.directory) as history:
            return history.cells

    def field(self, name: str, day: float | None = None) -> Reals:
        with open_history(self.directory) as history:
            return history.field(name, history.record(_seconds(day)))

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
        self, other: "Run | str", field: str | None = None, day: float | None = None
    ) -> Comparison:
        """Compare with another run, or with a file in scripts/reference."""
        truth = other.directory if isinstance(other, Run) else REFERENCES / other
        return compare(self.directory, truth, field, seconds=_seconds(day))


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
        self, name: str, example: str, settings: Mapping[str, object], ranks: int | None = None
    ) -> Run:
        """Run a shipped namelist with some settings changed, unless that is already done."""
        directory, ranks = (self.output / name).resolve(), ranks or self.ranks
        namelist = Path(str(resources.files("lfric_swe.namelists"))) / f"{example}.nml"
        changes = [f"{key}={_as_text(value)}" for key, value in sorted(settings.items())]
        inputs = [namelist, *(value for value in settings.values() if isinstance(value, Path))]
        request = {
            "inputs": [hashlib.sha256(path.read_bytes()).hexdigest() for path in inputs],
            "settings": changes,
            "ranks": ranks,
            "source": source_digest(),
        }
        if not self._is_done(directory, request):
            (directory / _STAMP).unlink(missing_ok=True)
            launcher = [*shlex.split(self.mpiexec), "-n", ranks] if ranks > 1 else []
            options = ["--output-dir", directory, "--overwrite", "--quiet"]
            sets = (f"--set={change}" for change in changes)
            _execute(name, [*launcher, _COMMAND, namelist, *sets, *options])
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


def _as_text(value: object) -> str:
    """A value as a namelist has it."""
    if isinstance(value, bool):
        return ".true." if value else ".false."
    if isinstance(value, str | Path):
        text = str(value.resolve() if isinstance(value, Path) else value)
        return "'" + text.replace("'", "''") + "'"
    return str(value)


def _execute(name: str, command: list[object]) -> None:
    words = [str(word) for word in command]
    print(f"  (running {name})", file=sys.stderr, flush=True)
    try:
        # os.environ lacks what MPI adds to this process's environment, which would confuse a child.
        status = subprocess.call(words, stdin=subprocess.DEVNULL, env=os.environ)
    except OSError as error:
        raise RunFailed(f"cannot start {words[0]}: {error.strerror}") from None
    if status:
        raise RunFailed(f"{name} ended with status {status}: {shlex.join(words)}")
