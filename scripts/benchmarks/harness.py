"""Start runs and probes in fresh processes, and keep the figures."""

import json
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from launching import Launcher

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
NAMELISTS = ROOT / "namelists"
DAY = 86400


def galewsky(n: int, steps: int | None = None, **settings: object) -> dict[str, object]:
    """Settings for Cn at the paper's Courant number, for 6 days or so many steps, output off."""
    dt = 43200 / n
    length = {"timestep_end": steps or round(6 * DAY / dt)}
    return {"edge_cells": n, "dt": dt, "write_diag": False, **length, **settings}


@dataclass(eq=False)
class Bench:
    output: Path
    mpiexec: str
    repeats: int
    length: float  # the fraction of their usual steps that long runs take
    commit: str
    dinosaur: str | None
    device: str = "cuda"  # for the section `gpu`

    def __post_init__(self) -> None:
        self._file = self.output / "bench.json"
        self._results = json.loads(self._file.read_text()) if self._file.exists() else {}

    def steps(self, usual: int) -> int:
        return max(2, round(self.length * usual))

    def begin(self, section: str, title: str) -> None:
        self.output.mkdir(parents=True, exist_ok=True)
        self._figures = self._results[section] = {}
        print(f"\n{section}: {title}", flush=True)

    def figure(self, label: str, value: float) -> None:
        print(f"  {label:<66}{value:>10.4g}", flush=True)
        self.keep(label, value)

    def keep(self, label: str, value: Any) -> None:
        self._figures[label] = value
        self._file.write_text(json.dumps(self._results, indent=1) + "\n")

    def run(
        self,
        settings: Mapping[str, object],
        *,
        ranks: int = 1,
        threads: int = 1,
        device: str = "cpu",
        example: str = "galewsky",
        env: Mapping[str, str] | None = None,
    ) -> dict[str, Any]:
        """Run the command into `output`/run, and return its summary."""
        namelist, launcher = NAMELISTS / f"{example}.nml", Launcher(self.mpiexec, ranks, env or {})
        options = (f"--threads={threads}", f"--device={device}")
        return launcher.run_model(namelist, self.output / "run", settings, *options)

    def fastest(self, *variants: Mapping[str, Any]) -> list[dict[str, Any]]:
        """Each variant's best run. They take turns, so that a slow spell hits them alike."""
        rounds = [[self.run(**variant) for variant in variants] for _ in range(self.repeats)]
        return [min(runs, key=microseconds) for runs in zip(*rounds, strict=True)]

    def probe(
        self, name: str, *arguments: object, ranks: int = 1, env: Mapping[str, str] | None = None
    ) -> Any:
        """Call a function of probes.py, and return what it found."""
        words = [sys.executable, HERE / "probes.py", name, *arguments]
        return json.loads(self.execute(words, ranks, env).splitlines()[-1])

    def execute(
        self, command: Sequence[object], ranks: int = 1, env: Mapping[str, str] | None = None
    ) -> str:
        return Launcher(self.mpiexec, ranks, env or {}).execute(command)


def microseconds(summary: Mapping[str, Any]) -> float:
    """Wall time for each cell and step."""
    return summary["cell_steps"]["microseconds"]
