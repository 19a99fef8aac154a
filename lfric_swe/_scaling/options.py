"""The arguments of `lfric-swe scaling`."""

import argparse
import re
import shlex
from pathlib import Path
from typing import Any

from lfric_swe._errors import RunError
from lfric_swe._infrastructure.fem.devices import CPU, DEVICES

_HELP = """Measure strong or weak scaling, here or through Slurm or PBS.

  lfric-swe scaling strong --ranks 1 2 6 --edge-cells 192
  lfric-swe scaling weak --ranks 24 96 384 --scheduler slurm --cores-per-node 128
  lfric-swe scaling strong --ranks 1 2 4 --edge-cells 768 --device cuda
  lfric-swe scaling gather output/scaling-weak"""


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


def add_scaling_command(subparsers: Any) -> None:
    top = subparsers.add_parser(
        "scaling", description=_HELP, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    top.set_defaults(handler=_scaling)
    kinds = top.add_subparsers(dest="kind", required=True)
    for kind, summary in (("strong", "one mesh"), ("weak", "the same cells on each rank")):
        add = kinds.add_parser(kind, help=summary).add_argument
        add("--ranks", type=_count, nargs="+", required=True, metavar="N")
        add("--namelist", type=Path, metavar="FILE", help="default: the Galewsky example")
        add("--set", action="append", default=[], metavar="GROUP.KEY=VALUE")
        add("--load", type=Path, action="append", default=[], metavar="FILE.py")
        add("--edge-cells", type=_count, metavar="N", help="the mesh on the fewest ranks")
        add("--steps", type=_count, metavar="N", help="default: 100")
        add("--repeats", type=_count, default=3, metavar="N", help="default: 3")
        add("--threads", type=_count, default=1, metavar="N", help="on each rank")
        add("--device", type=str.lower, choices=DEVICES, default=CPU, help="default: cpu")
        add("--petsc", type=shlex.split, default=[], metavar="OPTIONS", help="--petsc='-log_view'")
        add("--directory", type=Path, metavar="DIR", help=f"default: output/scaling-{kind}")
        add("--launcher", type=shlex.split, default="mpiexec -n {ranks}", metavar="COMMAND")
        add("--setup", type=Path, metavar="FILE", help="a shell file that each job sources")
        add("--scheduler", choices=("local", "slurm", "pbs"), default="local")
        add("--cores-per-node", type=_count, metavar="N")
        add("--gpus-per-node", type=_count, metavar="N", help="for --device cuda: a rank each")
        add("--walltime", type=_clock, default="00:30:00", metavar="H:MM:SS")
        add("--account", type=_word)
        add("--queue", type=_word, help="or Slurm partition")
        add("--directive", type=_line, action="append", default=[], help="--directive=--qos=short")
    results = kinds.add_parser("gather", help="write scaling.csv, scaling.json and scaling.png")
    results.add_argument(
        "directories", type=Path, nargs="+", metavar="DIR", help="several are drawn over each other"
    )
    results.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FILE.png",
        help="for several, the picture of them all (default: scaling_compared.png in the first)",
    )


def _scaling(args: argparse.Namespace) -> None:
    from lfric_swe._scaling.gathering import gather_studies
    from lfric_swe._scaling.study import start_study

    try:
        if args.kind == "gather":
            gather_studies(args.directories, args.output)
        else:
            start_study(args)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise RunError(f"the study cannot go on: {error}") from None
