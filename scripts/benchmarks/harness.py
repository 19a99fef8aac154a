"""Start runs and probes in fresh processes, and keep the figures."""

import json
import math
import os
import shlex
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

HERE = Path(__file__).parent
NAMELISTS = HERE.parents[1] / "namelists"
DAY = 86400


class BenchError(Exception):
    """A run did not finish."""


def galewsky(n: int, steps: int | None = None, **settings: object) -> dict[str, object]:
    """Settings for Cn at the paper's Courant number, for 6 days or so many steps, output off."""
    dt = 43200 / n
    length = {"timestep_end": steps or round(6 * DAY / dt)}
    return {"edge_cells": n, "dt": dt, "write_diag": ".false.", **length, **settings}


class Bench:
    def __init__(self, output: Path, mpiexec: str, repeats: int, dinosaur: str | None) -> None:
        self.output, self.repeats, self.dinosaur = output, repeats, dinosaur
        self._mpiexec = shlex.split(mpiexec)
        self._file = output / "bench.json"
        self._results = json.loads(self._file.read_text()) if self._file.exists() else {}

    def begin(self, section: str, title: str) -> None:
        self.output.mkdir(parents=True, exist_ok=True)
        self._figures = self._results[section] = {}
        print(f"\n{section}: {title}", flush=True)

    def figure(
        self, label: str, value: float, *, most: float = math.inf, least: float = -math.inf
    ) -> None:
        """Print and save a figure. Machines differ, so a missed goal is shown but is no error."""
        goal = f"at most {most:g}" if most < math.inf else f"at least {least:g}"
        verdict = f"{goal}: {'met' if least <= value <= most else 'MISSED'}"
        has_goal = math.isfinite(most) or math.isfinite(least)
        print(f"  {label:<58}{value:>10.4g}  {verdict * has_goal}".rstrip(), flush=True)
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
        example: str = "galewsky",
        env: Mapping[str, str] | None = None,
    ) -> dict[str, Any]:
        """Run the command into `output`/run, and return its summary."""
        directory = self.output / "run"
        words = ["-m", "lfric_swe", NAMELISTS / f"{example}.nml", "--output-dir", directory]
        words += ["--overwrite", "--quiet", f"--threads={threads}"]
        words += [f"--set={key}={value}" for key, value in settings.items()]
        self.execute([sys.executable, *words], ranks, env)
        return json.loads((directory / "summary.json").read_text())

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
        launcher = [*self._mpiexec, "-n", ranks] if ranks > 1 else []
        words = [str(word) for word in (*launcher, *command)]
        done = subprocess.run(
            words,
            env={**os.environ, **(env or {})},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        if done.returncode:
            raise BenchError(f"{shlex.join(words)} failed:\n{done.stderr[-2000:]}")
        return done.stdout


def microseconds(summary: Mapping[str, Any]) -> float:
    """Wall time for each cell and step."""
    return summary["cell_steps"]["microseconds"]
