"""The traffic in summary.json is what was really sent and summed."""

import json
import shutil
import sys
from pathlib import Path

import launch
import pytest
from mpi4py import MPI

from lfric_swe import Model

HERE = Path(__file__).parent
CAN_PRELOAD = sys.platform == "linux" and bool(shutil.which("mpicc"))


@pytest.fixture(scope="module")
def three_steps(tmp_path_factory):
    folder, preload = tmp_path_factory.mktemp("run"), []
    if CAN_PRELOAD:
        launch.run("mpicc", "-shared", "-fPIC", HERE / "profiler.c", "-o", folder / "profiler.so")
        preload = ["env", f"LD_PRELOAD={folder / 'profiler.so'}"]
    script = HERE / "traffic_on_ranks.py"
    launch.run(*preload, sys.executable, "-m", "mpi4py", script, folder, ranks=2)
    return json.loads((folder / "found.json").read_text())


@pytest.mark.skipif(MPI.VERSION >= 4, reason="PETSc does not count sums that have large counts")
def test_global_sums_are_petscs_and_ours_together(three_steps):
    for variant, counts in three_steps.items():
        assert counts["global_sums"] == counts["counted_sums"] >= 3, variant


@pytest.mark.skipif(not CAN_PRELOAD, reason="the profiler needs mpicc and LD_PRELOAD")
def test_a_preloaded_profiler_sees_every_exchange_and_global_sum(three_steps):
    for variant, counts in three_steps.items():
        if "jacobi" not in variant:  # whose assembled matrix has exchanges of PETSc's own
            assert counts["seen_exchanges"] == counts["exchanges"] >= 3, variant
        assert counts["seen_sums"] == counts["global_sums"] >= 3, variant


def test_with_one_neighbour_an_exchange_is_one_message(three_steps):
    for variant, counts in three_steps.items():
        assert counts["exchanges"] == counts["messages"] >= 3, variant


def test_one_rank_exchanges_nothing(tmp_path):
    with Model("williamson5", edge_cells=6, timestep_end=2) as model:
        model.run(output_dir=tmp_path)
    traffic = json.loads((tmp_path / "summary.json").read_text())["traffic"]
    assert traffic["exchanges"] == traffic["messages"] == {"min": 0, "mean": 0, "max": 0}
