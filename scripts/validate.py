#!/usr/bin/env python3
"""Rerun the published experiments, check their figures and redraw their pictures.

Exit status: 0 if every figure is within its tolerance, 1 if one is not or a run fails, and 2 for
bad arguments. The experiments are in scripts/validation/.
"""

import argparse
import functools
import multiprocessing
import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from launching import RunFailed
from validation import Study, sections
from validation.report import Report, sum_up
from validation.runs import Runner

ROOT = Path(__file__).resolve().parents[1]


def parse(words: Sequence[str] | None) -> argparse.Namespace:
    known = sections()
    width = max(map(len, known)) + 2
    listing = "\n".join(f"  {name:{width}}{section.__doc__}" for name, section in known.items())
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog=f"sections:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("sections", nargs="*", metavar="SECTION", help="default: all")
    add("--output-dir", type=Path, default=ROOT / "output/validation", metavar="DIR")
    add("--images", type=Path, default=ROOT / "docs/images", metavar="DIR", help="for pictures")
    add("--jobs", type=int, default=1, metavar="N", help="sections at once (default: 1)")
    add("--ranks", type=int, default=1, metavar="N", help="for each run (default: 1)")
    add("--mpiexec", default="mpiexec", metavar="WORDS", help="the launcher, given -n N")
    add("--earth", type=Path, metavar="DIR", help="the folder of eraint_uvz.nc and etopo60.cdf")
    add("--reuse", action="store_true", help="keep finished runs though the model has changed")
    arguments = parser.parse_intermixed_args(words)
    if unknown := [name for name in arguments.sections if name not in known]:
        parser.error(f"there is no section {unknown[0]!r}; choose from {', '.join(known)}")
    if min(arguments.ranks, arguments.jobs) < 1:
        parser.error("--ranks and --jobs must be 1 or more")
    if arguments.earth and not arguments.earth.is_dir():
        parser.error(f"--earth: {arguments.earth} is not a folder")
    for folder in (arguments.output_dir, arguments.images):
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            parser.error(f"cannot make the folder {folder}: {error.strerror}")
    arguments.sections = [*dict.fromkeys(arguments.sections or known)]
    return arguments


def run_section(given: argparse.Namespace, name: str) -> Report:
    """Beside other sections, its table is held back until it is whole."""
    lines: list[str] = []
    report = Report(name, lines.append if given.jobs > 1 else functools.partial(print, flush=True))
    runner = Runner(given.output_dir, given.ranks, given.mpiexec, given.reuse)
    study, section = Study(runner, given.images, given.earth, report), sections()[name]
    report.begin(section.__doc__ or "")
    try:
        section(study)
        study.check_unforced_mass()
    except RunFailed as error:
        report.fail(str(error))
    print(*lines, sep="\n", end="\n" * bool(lines), flush=True)
    return report


def main(words: Sequence[str] | None = None) -> int:
    given = parse(words)
    work = functools.partial(run_section, given)
    if given.jobs == 1:
        return sum_up([*map(work, given.sections)])
    with ProcessPoolExecutor(given.jobs, multiprocessing.get_context("spawn")) as pool:
        return sum_up([*pool.map(work, given.sections)])


if __name__ == "__main__":
    sys.exit(main())
