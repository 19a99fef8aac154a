"""The traffic in summary.json is what was really sent and summed."""

import json
from pathlib import Path

import launch
import pytest

from lfric_swe import Model


@pytest.fixture(scope="module")
def three_steps(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    launch.python(Path(__file__).with_name("traffic_on_ranks.py"), folder, ranks=2)
    return json.loads((folder / "found.json").read_text())


@pytest.mark.parametrize(
    "variant",
    ["default", "gmres", "restarted", "bicgstab", "gcr", "reproducible", "jacobi", "explicit"],
)
def test_global_sums_are_petscs_and_ours_together(three_steps, variant):
    assert three_steps[variant]["global_sums"] == three_steps[variant]["counted_sums"] >= 3


def test_with_one_neighbour_an_exchange_is_one_message(three_steps):
    for variant, counts in three_steps.items():
        assert counts["exchanges"] == counts["messages"] >= 3, variant


def test_one_rank_exchanges_nothing(tmp_path):
    with Model("williamson5", edge_cells=6, timestep_end=2) as model:
        model.run(output_dir=tmp_path)
    traffic = json.loads((tmp_path / "summary.json").read_text())["traffic"]
    assert traffic["exchanges"] == traffic["messages"] == {"min": 0, "mean": 0, "max": 0}
