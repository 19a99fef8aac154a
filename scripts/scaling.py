#!/usr/bin/env python3
"""Measure strong or weak scaling, here or through Slurm or PBS. See docs/clusters.md.

scripts/scaling.py strong --ranks 1 2 6 --edge-cells 192
scripts/scaling.py weak --ranks 24 96 384 --scheduler slurm --cores-per-node 128
scripts/scaling.py gather output/scaling-weak
"""

import argparse
import json
import math
import re
import shlex
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

from scaling_results import PLAN, gather

from lfric_swe._config import Config, load, parse_overrides, to_namelist
from lfric_swe._errors import InputError, ModelError, RunError

SUBMIT = {"local": "bash", "slurm": "sbatch", "pbs": "qsub"}


@dataclass(frozen=True)
class Job:
    """The runs on one number of ranks."""

    ranks: int
    config: Config
    folder: Path


def plan(args: argparse.Namespace) -> list[Job]:
    """The jobs of a study, with no output to disturb their timing."""
    namelist = args.namelist or Path(str(resources.files("lfric_swe.namelists") / "galewsky.nml"))
    base = load(namelist, parse_overrides(args.set))
    timed = {
        "time.timestep_start": 1,
        "time.timestep_end": args.steps,
        "io.write_diag": False,
        "io.checkpoint_write": False,
    }
    return [
        Job(n, base.replace({**timed, **_resized(base, n, args)}), args.directory / f"ranks{n}")
        for n in sorted(set(args.ranks))
    ]


def _resized(base: Config, ranks: int, args: argparse.Namespace) -> dict[str, object]:
    """The settings that give a job its mesh, at the namelist's Courant number."""
    if args.kind == "strong" and not args.edge_cells:
        return {}
    if base.shallow_water_settings.discretisation == "p1nc_p1":
        raise InputError(
            "only a cubed sphere can be resized. On triangles, run a strong study with "
            "--set icosahedral_mesh.refinements=N."
        )
    if base.base_mesh.filename:
        raise InputError(
            "a mesh from a file cannot be resized. Add --set cubedsphere_mesh.edge_cells=N, "
            "with the N that the namelist's time step suits."
        )
    own = base.cubedsphere_mesh.edge_cells
    growth = math.sqrt(ranks / min(args.ranks)) if args.kind == "weak" else 1
    edge_cells = round((args.edge_cells or own) * growth)
    if ranks > 6 * edge_cells**2:
        raise InputError(f"C{edge_cells} has fewer cells than {ranks} ranks.")
    dt = base.timestepping.dt * own / edge_cells
    return {"cubedsphere_mesh.edge_cells": edge_cells, "timestepping.dt": dt}


def directives(job: Job, args: argparse.Namespace) -> Iterator[str]:
    """The scheduler's lines. They cannot be quoted, so `_word` has vetted what goes in them."""
    if args.scheduler == "local":
        return
    nodes = math.ceil(job.ranks / (args.cores_per_node // args.threads))
    name = f"swe-{args.kind}-{job.ranks}"
    if args.scheduler == "slurm":
        prefix, account, queue = "#SBATCH", "--account=", "--partition="
        options = [
            f"--job-name={name}",
            f"--nodes={nodes}",
            f"--ntasks={job.ranks}",
            f"--cpus-per-task={args.threads}",
            f"--time={args.walltime}",
            "--exclusive",
        ]
    else:
        prefix, account, queue = "#PBS", "-A ", "-q "
        ranks = math.ceil(job.ranks / nodes)
        options = [
            f"-N {name}",
            f"-l select={nodes}:ncpus={args.cores_per_node}:mpiprocs={ranks}"
            f":ompthreads={args.threads}",
            "-l place=scatter:excl",
            f"-l walltime={args.walltime}",
            "-j oe",
        ]
    options += [account + args.account] if args.account else []
    options += [queue + args.queue] if args.queue else []
    yield from (f"{prefix} {option}" for option in (*options, *args.directive))


def job_script(job: Job, args: argparse.Namespace) -> str:
    launcher = [
        word.replace("{ranks}", str(job.ranks)).replace("{threads}", str(args.threads))
        for word in args.launcher
    ]
    model = [sys.executable, "-m", "lfric_swe", "run.nml", "--threads", str(args.threads)]
    lines = ["#!/bin/bash", *directives(job, args), "set -e"]
    if args.setup:
        lines.append(f"source {shlex.quote(str(args.setup.absolute()))}")
    lines.append(f"cd {shlex.quote(str(job.folder))}")
    for repeat in range(1, args.repeats + 1):
        output = ["--output-dir", f"repeat{repeat}", "--overwrite"]
        petsc = ["--", *args.petsc] if args.petsc else []
        lines.append(shlex.join([*launcher, *model, *output, *petsc]))
    return "\n".join(lines) + "\n"


def write_study(jobs: list[Job], args: argparse.Namespace) -> None:
    submit = ["#!/bin/bash", "set -e", f"cd {shlex.quote(str(args.directory))}"]
    for job in jobs:
        job.folder.mkdir(parents=True)
        (job.folder / "run.nml").write_text(to_namelist(job.config), encoding="utf-8")
        (job.folder / "job.sh").write_text(job_script(job, args), encoding="utf-8")
        submit.append(f"(cd {job.folder.name} && {SUBMIT[args.scheduler]} job.sh)")
    (args.directory / "submit.sh").write_text("\n".join(submit) + "\n", encoding="utf-8")
    study = {"kind": args.kind, "jobs": [job.folder.name for job in jobs]}
    (args.directory / PLAN).write_text(json.dumps(study, indent=2) + "\n")


def run_here(job: Job) -> None:
    print(f"Running {job.folder.name}", flush=True)
    log = job.folder / "job.log"
    with log.open("wb") as stream:
        script = ["bash", str(job.folder / "job.sh")]
        done = subprocess.run(script, stdin=subprocess.DEVNULL, stdout=stream, stderr=stream)
    if done.returncode:
        ending = "\n".join(log.read_text(errors="replace").splitlines()[-20:])
        raise RunError(f"the job failed. {log} ends:\n{ending}")


def start(args: argparse.Namespace) -> None:
    args.directory = (args.directory or Path("output", f"scaling-{args.kind}")).absolute()
    if args.directory.exists() and any(args.directory.iterdir()):
        raise InputError(f"{args.directory} is not empty. Choose another with --directory.")
    if args.scheduler != "local" and (args.cores_per_node or 0) < args.threads:
        raise InputError(
            f"--scheduler {args.scheduler} needs --cores-per-node, at least --threads."
        )
    if args.setup and not args.setup.is_file():
        raise InputError(f"--setup: there is no file {args.setup}.")
    if not any("{ranks}" in word for word in args.launcher):
        raise InputError("--launcher needs {ranks} in it, as in 'srun -n {ranks}'.")
    jobs = plan(args)
    write_study(jobs, args)
    if args.scheduler == "local":
        for job in jobs:
            run_here(job)
        gather(args.directory)
    else:
        print(f"Submit with:  {shlex.join(['bash', str(args.directory / 'submit.sh')])}")
        print(f"Then:         {shlex.join([sys.argv[0], 'gather', str(args.directory)])}")


def _matching(pattern: str, expected: str, text: str) -> str:
    if not re.fullmatch(pattern, text, re.ASCII):
        raise argparse.ArgumentTypeError(f"expected {expected}, found {text!r}")
    return text


def _count(text: str) -> int:
    return int(_matching(r"[1-9]\d{0,6}", "a whole number from 1 to 9999999", text))


def _word(text: str) -> str:
    return _matching(r"\w[\w.@+:,/-]*", "letters, digits and . @ + : , / - _", text)


def _line(text: str) -> str:
    return _matching(r"-[ -~]+", "an option of the scheduler, on one line", text)


def _clock(text: str) -> str:
    return _matching(r"\d+:[0-5]\d:[0-5]\d", "HOURS:MM:SS", text)


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    kinds = top.add_subparsers(dest="kind", required=True)
    for kind, summary in (("strong", "one mesh"), ("weak", "the same cells on each rank")):
        add = kinds.add_parser(kind, help=summary).add_argument
        add("--ranks", type=_count, nargs="+", required=True, metavar="N")
        add("--namelist", type=Path, metavar="FILE", help="default: the Galewsky example")
        add("--set", action="append", default=[], metavar="GROUP.KEY=VALUE")
        add("--edge-cells", type=_count, metavar="N", help="the mesh on the fewest ranks")
        add("--steps", type=_count, default=100, metavar="N", help="default: 100")
        add("--repeats", type=_count, default=3, metavar="N", help="default: 3")
        add("--threads", type=_count, default=1, metavar="N", help="on each rank")
        add("--petsc", type=shlex.split, default=[], metavar="OPTIONS", help="--petsc='-log_view'")
        add("--directory", type=Path, metavar="DIR", help=f"default: output/scaling-{kind}")
        add("--launcher", type=shlex.split, default="mpiexec -n {ranks}", metavar="COMMAND")
        add("--setup", type=Path, metavar="FILE", help="a shell file that each job sources")
        add("--scheduler", choices=SUBMIT, default="local")
        add("--cores-per-node", type=_count, metavar="N")
        add("--walltime", type=_clock, default="00:30:00", metavar="H:MM:SS")
        add("--account", type=_word)
        add("--queue", type=_word, help="or Slurm partition")
        add("--directive", type=_line, action="append", default=[], help="--directive=--qos=short")
    results = kinds.add_parser("gather", help="write scaling.json and scaling.png")
    results.add_argument("directory", type=Path, metavar="DIR")
    return top


def main() -> int:
    args = parser().parse_args()
    try:
        if args.kind == "gather":
            gather(args.directory)
        else:
            start(args)
    except (ModelError, OSError) as error:
        print(f"scaling: {error}", file=sys.stderr)
        return error.exit_status if isinstance(error, ModelError) else 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
