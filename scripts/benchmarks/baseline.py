"""The present code against an earlier commit."""

import compileall
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from launching import Launcher

from benchmarks.harness import ROOT, Bench, galewsky
from benchmarks.turns import Contender, Stepper, in_turn

# Open MPI's names for `--mca btl tcp,self` and so on. Loopback TCP stands in for a network.
OVER_TCP = {"OMPI_MCA_btl": "tcp,self", "OMPI_MCA_btl_tcp_if_include": "lo"}

# The solver of the 2023 paper's namelists.
_AS_ORIGINAL = {"si_method": "gmres", "si_preconditioner": "none", "gcrk": 18}

# For each: a shipped namelist, what is changed in it, and the steps to time.
_C48 = {"edge_cells": 48, "dt": 800}
_RECOVERED = _C48 | {"vector_scheme": "recovered"}
SCHEMES: dict[str, tuple[str, Mapping[str, object], int]] = {
    "high order, C96": ("galewsky_high_order", {}, 36),
    "reproducible, C96": ("galewsky", {"reproducible": True}, 36),
    "a limited tracer, C96": ("galewsky", {"tracers": ["cosine_bell"], "tracer_limiter": True}, 36),
    "transport alone": ("williamson1", {}, 240),
    "compatible_fe, vorticity_supg, C48": ("galewsky_compatible", _C48, 36),
    "compatible_fe, recovered, C48": ("galewsky_compatible", _RECOVERED, 36),
    "compatible_fe, transport alone": ("vector_sphere", {}, 96),
    "p1nc_p1": ("radcliffe_williamson5", {}, 600),
    "p1nc_p1, transport alone": ("radcliffe_williamson1", {}, 600),
}


def baseline(bench: Bench) -> None:
    """galewsky.nml against --commit, by the median step: C28 on 2 ranks, and C96 on one core."""
    for label, settings, steps, ranks, env in (
        ("C28 on 2 ranks, shared memory", galewsky(28), 336, 2, {}),
        ("C28 on 2 ranks, loopback TCP", galewsky(28), 336, 2, OVER_TCP),
        ("C96 on one core", galewsky(96), 192, 1, {}),
        ("C96 on one core, unpreconditioned", galewsky(96, **_AS_ORIGINAL), 48, 1, {}),
    ):
        with both(bench, ranks, env) as jobs:
            compare(bench, label, jobs, {"file": "galewsky", **settings}, steps)


def baseline_schemes(bench: Bench) -> None:
    """The other schemes against --commit, by the median step on one core."""
    with both(bench, 1, {}) as jobs:
        for label, (example, settings, steps) in SCHEMES.items():
            compare(bench, label, jobs, {"file": example, **settings}, steps)


def both_trees(bench: Bench) -> tuple[Path, Path]:
    """The commit's files and the present ones, each with its bytecode compiled."""
    for package in ("lfric_swe", "kernels", "algorithms"):
        compileall.compile_dir(ROOT / package, quiet=1)
    return _check_out(bench), ROOT


def compare(
    bench: Bench,
    label: str,
    jobs: tuple[Stepper, Stepper],
    arguments: Mapping[str, object],
    steps: int,
) -> None:
    before, now = in_turn(bench, steps, *(Contender([job], arguments) for job in jobs))
    bench.figure(f"{label}: ms at {bench.commit}", 1000 * before.median)
    bench.figure(f"{label}: ms now", 1000 * now.median)
    bench.figure(f"{label}: times as fast", before.median / now.median)
    bench.keep(f"{label}: timings", {bench.commit: before._asdict(), "now": now._asdict()})


@contextmanager
def both(bench: Bench, ranks: int, env: Mapping[str, str]) -> Iterator[tuple[Stepper, Stepper]]:
    tree = _check_out(bench)
    its_own = {"PYTHONPATH": str(tree), "LFRIC_SWE_CACHE_DIR": str(tree / "compiled")}
    with (
        Stepper(Launcher(bench.mpiexec, ranks, {**env, **its_own}), tree) as earlier,
        Stepper(Launcher(bench.mpiexec, ranks, env)) as present,
    ):
        yield earlier, present


def _check_out(bench: Bench) -> Path:
    """The commit's files, with the package laid out as it is installed. They are kept."""
    git, launcher = ["git", "-C", ROOT], Launcher()
    commit = launcher.execute([*git, "rev-parse", "--verify", f"{bench.commit}^{{commit}}"], "git")
    tree = bench.output / "commits" / commit.strip()
    if not tree.exists():
        with tempfile.TemporaryDirectory(dir=bench.output) as folder:
            archive, draft = Path(folder, "commit.tar"), Path(folder, "tree")
            launcher.execute([*git, "archive", "--prefix=tree/", "-o", archive, tree.name], "git")
            launcher.execute(["tar", "-xf", archive, "-C", folder], "tar")
            for part in ("kernels", "algorithms", "namelists"):
                shutil.copytree(draft / part, draft / "lfric_swe" / part)
            tree.parent.mkdir(exist_ok=True)
            draft.rename(tree)
        compileall.compile_dir(tree / "lfric_swe", quiet=1)  # as pip would
    return tree
