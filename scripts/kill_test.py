#!/usr/bin/env python3
"""Kill runs with SIGKILL at seeded random times, restart them, and compare with an unbroken run.

    python scripts/kill_test.py --kills 50 --launcher "mpiexec -n 2" [--directory DIR]

The runs are tiny and write at every step, so many kills land inside a write. Give a directory on
a cluster's file system to try that. The ranks must run on this node, which must be Linux.
"""

import argparse
import json
import os
import random
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
from launching import Launcher, RunFailed, model_command, wait_for_success

NAMELIST = """\
&cubedsphere_mesh edge_cells = 6 /
&shallow_water_settings swe_test = 'williamson5' /
&time timestep_end = {steps} /
&io diagnostic_frequency = 1, checkpoint_write = .true., checkpoint_frequency = 4 /
"""


class Job:
    """One start of the model, which continues whatever its directory holds."""

    def __init__(self, launcher: Launcher, namelist: Path, directory: Path) -> None:
        self.directory = directory
        self.process = launcher.start(model_command(namelist, directory, {}, "--restart"))

    def wait_for(self, name: str) -> float:
        """The time at which a file appears."""
        while not (self.directory / name).exists():
            if self.process.poll() is not None:
                self.finish()
                break
            time.sleep(0.001)
        return time.monotonic()

    def finish(self) -> None:
        wait_for_success(self.process)

    def kill(self, chance: random.Random) -> None:
        """Kill every process, in any order; or one rank, which leaves the rest to the launcher."""
        ranks = descendants(self.process.pid)
        everyone = [*ranks, self.process.pid]
        chance.shuffle(everyone)
        for pid in [chance.choice(ranks)] if ranks and chance.random() < 0.25 else everyone:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        self.process.communicate()


def descendants(pid: int) -> list[int]:
    children = []
    for listing in Path(f"/proc/{pid}/task").glob("*/children"):
        with suppress(OSError):
            children += map(int, listing.read_text().split())
    return [process for child in children for process in (child, *descendants(child))]


def read_history(directory: Path) -> dict[str, np.ndarray]:
    with h5py.File(directory / "history.nc") as file:
        return {name: file[name][:] for name in file if file[name].maxshape[:1] == (None,)}


def faults_after_kill(directory: Path, unbroken: Path) -> list[str]:
    """The files must be the beginning of the unbroken run's, reaching at least the checkpoint."""
    faults, records, rows = [], 0, 0
    if (directory / "history.nc").exists():
        found, whole = read_history(directory), read_history(unbroken)
        records = len(found["time"])
        faults += [name for name in whole if not np.array_equal(found[name], whole[name][:records])]
    if (directory / "diagnostics.csv").exists():
        text = (directory / "diagnostics.csv").read_text()
        rows = text.count("\n") - 1
        if not (unbroken / "diagnostics.csv").read_text().startswith(text):
            faults.append("diagnostics.csv")
    if (directory / "checkpoint.h5").exists():
        with h5py.File(directory / "checkpoint.h5") as file:
            if min(records, rows) <= file.attrs["step"]:
                faults.append("the checkpoint is ahead of the output")
    return faults


def faults_after_restart(directory: Path, unbroken: Path) -> list[str]:
    def facts(folder: Path) -> dict[str, object]:
        summary = json.loads((folder / "summary.json").read_text())
        return {
            "files": sorted(os.listdir(folder)),
            "diagnostics.csv": (folder / "diagnostics.csv").read_bytes(),
            **{name: values.tobytes() for name, values in read_history(folder).items()},
            **{key: summary[key] for key in ("steps", "checksum", "relative_changes")},
        }

    found = facts(directory)
    return [name for name, value in facts(unbroken).items() if found[name] != value]


def moment(directory: Path) -> str:
    """What the job was doing when it was killed."""
    if (directory / "summary.json").exists():
        return "after the end"
    if not (directory / "history.nc").exists():
        return "while creating the history"
    if (directory / ".checkpoint.h5.partial").exists():
        return "while writing a checkpoint"
    return "in a step or a record"


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--steps", type=int, default=70, help="length of each run")
    parser.add_argument("--launcher", default="mpiexec -n 2")
    parser.add_argument("--directory", type=Path, help="where to make the scratch folder")
    arguments = parser.parse_args()

    with tempfile.TemporaryDirectory(dir=arguments.directory) as scratch:
        namelist, unbroken, broken = (Path(scratch, n) for n in ("run.nml", "unbroken", "broken"))
        namelist.write_text(NAMELIST.format(steps=arguments.steps))
        launcher = Launcher(arguments.launcher, ranks=None)
        job = Job(launcher, namelist, unbroken)
        began = job.wait_for("resolved.nml")
        duration = job.wait_for("summary.json") - began
        job.finish()

        failures, moments = 0, Counter[str]()
        for number in range(arguments.kills):
            chance = random.Random(f"{arguments.seed} {number}")
            delay = chance.uniform(0, duration)
            job = Job(launcher, namelist, broken)
            job.wait_for("resolved.nml")
            time.sleep(delay)
            job.kill(chance)
            faults, when = faults_after_kill(broken, unbroken), moment(broken)
            Job(launcher, namelist, broken).finish()
            faults += faults_after_restart(broken, unbroken)
            print(f"killed at {delay:.3f} s, {when}: {', '.join(faults) or 'ok'}", flush=True)
            failures += bool(faults)
            moments[when] += 1
            shutil.rmtree(broken)
    print(", ".join(f"{count} {when}" for when, count in moments.most_common()))
    print(f"{arguments.kills} kills, {failures} with faults")
    return 1 if failures else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except RunFailed as error:
        sys.exit(str(error))
