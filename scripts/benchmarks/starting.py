"""What it costs to start a model, against an earlier commit."""

import json
import re
import shutil
import sys
import tempfile
import time
from pathlib import Path

from launching import as_assignments

from benchmarks.baseline import both_trees
from benchmarks.harness import HERE, Bench, galewsky

_SIZES = (12, 24, 48)
_RANK = "${OMPI_COMM_WORLD_RANK:-$PMI_RANK}"
_CALL = re.compile(r"^\d+ +(\w+)\((.*)", re.MULTILINE)  # in strace's log


def baseline_start_up(bench: Bench) -> None:
    """A one-step run at C96 against --commit, with an empty compile cache and a full one."""
    _cold_and_warm(bench, 1)


def cold_start(bench: Bench) -> None:
    """The same on 2 ranks."""
    _cold_and_warm(bench, 2)


def _cold_and_warm(bench: Bench, ranks: int) -> None:
    trees, seconds = both_trees(bench), dict[str, list[list[float]]](cold=[], warm=[])
    for _ in range(bench.repeats):
        with tempfile.TemporaryDirectory() as caches:
            for label in ("cold", "warm", "warm"):
                seconds[label].append([_seconds(bench, tree, caches, ranks) for tree in trees])
    for label, rounds in seconds.items():
        before, now = map(min, zip(*rounds, strict=True))
        _compare(bench, f"{label}: seconds", before, now)


def compile_shares(bench: Bench) -> None:
    """An estimate of a cold start on 16 cores: the processor time of the busiest of 16 ranks."""
    found = []
    for tree in both_trees(bench):
        with tempfile.TemporaryDirectory() as caches:
            output = bench.execute([sys.executable, HERE / "busy_ranks.py"], 16, _env(tree, caches))
        found.append(json.loads(output.splitlines()[-1]))
    bench.keep("seconds of each rank", dict(zip((bench.commit, "now"), found, strict=True)))
    _compare(bench, "seconds of the busiest rank", *map(max, found))


def second_model(bench: Bench) -> None:
    """A later Model in one process, with its first step, against --commit; by processor time."""
    command = [sys.executable, HERE / "second_model.py", "galewsky", *_SIZES]
    with tempfile.TemporaryDirectory() as caches:
        envs = [_env(tree, caches) for tree in both_trees(bench)]
        rounds = [
            [json.loads(bench.execute(command, env=env).splitlines()[-1]) for env in envs]
            for _ in range(bench.repeats)
        ]
    for n in _SIZES:
        before, now = (min(run[str(n)] for run in runs) for runs in zip(*rounds, strict=True))
        _compare(bench, f"C{n}: ms", 1000 * before, 1000 * now)


def files_opened(bench: Bench) -> None:
    """What the last of 3 ranks asks of the file system in a warm start, against --commit."""
    if not shutil.which("strace"):
        print("  skipped, as strace is not installed")
        return
    found = []
    for tree in both_trees(bench):
        with tempfile.TemporaryDirectory() as caches:
            log = Path(caches, "calls")
            tracer = f'exec strace -f -e trace=%file -o {log}.{_RANK} "$@"'
            for prefix in ([], [], ["sh", "-c", tracer, "sh"]):
                bench.execute([*prefix, *_one_step(tree, caches)], 3, _env(tree, caches))
            found.append(_count(log.with_suffix(".2").read_text()))
    for label in found[0]:
        _compare(bench, label, *(counts[label] for counts in found))


def _count(log: str) -> dict[str, int]:
    """The kernel's own tables, and the files that MPI makes, are on no shared disk."""
    local = ('"/proc', '"/sys', '"/dev', '"/etc', "/ompi.")
    calls = [(name, rest) for name, rest in _CALL.findall(log) if not any(x in rest for x in local)]
    opened = [rest for name, rest in calls if name.startswith("open") and "ENOENT" not in rest]
    return {
        "files opened": len(opened),
        "of those, Python's modules": sum(bool(re.search(r'\.pyc?"', rest)) for rest in opened),
        "failed look-ups": sum("ENOENT" in rest for _, rest in calls),
        "all calls that name a file": sum('""' not in rest for _, rest in calls),
    }


def _compare(bench: Bench, label: str, before: float, now: float) -> None:
    bench.figure(f"{label} at {bench.commit}", before)
    bench.figure(f"{label} now", now)
    bench.figure(f"{label}, before over now", before / now)


def _seconds(bench: Bench, tree: Path, caches: str, ranks: int) -> float:
    began = time.perf_counter()
    bench.execute(_one_step(tree, caches), ranks, _env(tree, caches))
    return time.perf_counter() - began


def _one_step(tree: Path, folder: str) -> list[object]:
    # With `-m`, a package in the working directory would come before the one in PYTHONPATH.
    command = [sys.executable, tree / "lfric_swe" / "__main__.py", tree / "namelists/galewsky.nml"]
    changes = [f"--set={change}" for change in as_assignments(galewsky(96, 1))]
    return [*command, *changes, "--quiet", "--overwrite", "--output-dir", Path(folder, "run")]


def _env(tree: Path, caches: str) -> dict[str, str]:
    return {"PYTHONPATH": str(tree), "LFRIC_SWE_CACHE_DIR": str(Path(caches, tree.name))}
