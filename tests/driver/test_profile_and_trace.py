"""--profile and --trace account for a step's time, and the optimisation keys change no bit."""

import json
import math
import subprocess
import sys

import driving
import h5py
import launch
import pytest

from lfric_swe import InputError, Model
from lfric_swe._driver.command import main
from lfric_swe._meshes.cubed_sphere import CubedSphere

OTHER = {"packing", "halo_wait", "global_sums", "petsc", "thread_wait", "python"}


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    folder = tmp_path_factory.mktemp("profiled")
    options = ("--profile", "--trace", str(folder / "t.json"))
    done = driving.run(folder / "run", *options, ranks=2)
    return done.stdout, driving.summary(folder / "run"), json.loads((folder / "t.json").read_text())


@pytest.mark.wide
def test_the_parts_are_apart_and_the_run_is_unchanged(job, unbroken):
    log, summary, _ = job
    profile = summary["profile"]
    assert profile.keys() == OTHER | summary["kernels"].keys()
    # Python's part is what is left, so it would be negative if one part contained another.
    assert all(0 <= x["min"] <= x["mean"] <= x["max"] for x in profile.values())
    assert all(profile[name]["min"] > 0 for name in profile.keys() - {"thread_wait"})
    assert all(name in log for name in profile.keys() - {"thread_wait"})
    assert summary["checksum"] == driving.summary(unbroken)["checksum"]
    assert "profile" not in driving.summary(unbroken)


def test_calls_are_counted_without_those_for_output(job):
    _, summary, _ = job
    calls = {name: x["calls"] / summary["steps"] for name, x in summary["kernels"].items()}
    # Two outer iterations by two inner ones. The wind's components are found only for output.
    assert (calls["predictor"], calls["subtract_vorticity_flux"]) == (1, 2)
    assert calls["apply_increment"] == 4 and "centre_wind" not in calls
    assert calls["momentum_row"] >= summary["mean_solver_iterations"]


def test_a_trace_has_five_steps_on_each_rank_and_its_spans_nest(job):
    events = [event for event in job[2]["traceEvents"] if event["ph"] == "X"]
    for rank in (0, 1):
        spans = sorted((e for e in events if e["pid"] == rank), key=lambda e: (e["ts"], -e["dur"]))
        names = [span["name"] for span in spans]
        assert [name for name in names if name.startswith("step")] == [
            f"step {k}" for k in range(1, 6)
        ]
        assert names.count("predictor") == 5 and {"halo_wait", "petsc", "transport"} < {*names}
        ends = []
        for span in spans:
            ends = [end for end in ends if end > span["ts"] + 1e-4]
            assert ends or span["cat"] == "step"
            assert all(span["ts"] + span["dur"] <= end + 1e-4 for end in ends), span
            ends.append(span["ts"] + span["dur"])


@pytest.mark.parametrize("options", [{}, {"threads": 2, "library": "builtin"}])
@pytest.mark.filterwarnings("ignore::lfric_swe.ModelWarning")
def test_a_script_gets_both(tmp_path, options):
    with Model("williamson5", edge_cells=6, **options) as model:
        profile = model.profile(3)
        model.trace(tmp_path / "new" / "t.json", steps=2)
        assert model.step_number == 5
        with pytest.raises(InputError, match="needs a file"):
            model.trace(tmp_path)
    assert profile.calls["predictor"] == 3 and min(x["min"] for x in profile.seconds.values()) >= 0
    assert (profile.seconds["thread_wait"]["max"] > 0) == bool(options)
    # 216 cells, each with 7 values of its own and 2 edges' winds.
    moved = profile.bandwidth["predictor"] * profile.seconds["predictor"]["mean"] * 1e9
    assert moved == pytest.approx(3 * 216 * 9 * 8)
    assert "predictor" in str(profile) and profile.triad > 0
    assert '"step 5"' in (tmp_path / "new" / "t.json").read_text()


def test_lfrics_key_turns_the_profile_on(capsys):
    with Model("williamson5", edge_cells=6, subroutine_timers=True, timestep_end=2) as model:
        model.run()
    assert "Profile of 2 step(s)" in capsys.readouterr().out


OPTIMISED = """
import numpy as np
from lfric_swe import Model
from lfric_swe.psy._backends.cpu import program
from lfric_swe.psy._invoke import layer_of

program.cache_share = lambda *_: 40_000  # so that so small a mesh is tiled

def after(**keys):
    with Model("williamson5", edge_cells=12, **keys) as model:
        timers = model._simulation.timers
        model.step(3)
        programs = layer_of(model._simulation.domain).backend._programs.values()
        rows = sum(each.table[1] for each in programs)
        return timers.traffic.exchanges, rows, model.get_vector()

exchanges, rows, expected = after()
switches = dict.fromkeys(["redundant_computation", "fuse_loops", "overlap_exchanges"], False)
for key, value in {"deepest_halo": 2, **switches}.items():
    their_exchanges, their_rows, found = after(**{key: value})
    assert np.array_equal(found, expected), key
    assert (their_exchanges > exchanges) == (key in ("deepest_halo", "redundant_computation")), key
    assert key != "fuse_loops" or their_rows < rows
"""


@pytest.mark.wide
def test_no_optimisation_changes_a_bit():
    launch.run(sys.executable, "-m", "mpi4py", "-c", OPTIMISED, ranks=3)


@pytest.mark.wide
def test_the_partition_is_a_field_that_can_be_written_and_drawn(tmp_path):
    driving.run(tmp_path, "io.fields=default,rank", "time.timestep_end=1", ranks=3)
    with h5py.File(tmp_path / "history.nc") as file:
        owners = file["rank"][-1]
    mesh = CubedSphere(math.isqrt(len(owners) // 6), 1.0)
    assert [set(owners[mesh.owned_cells(rank, 3)]) for rank in range(3)] == [{0}, {1}, {2}]
    assert main(["plot", str(tmp_path), "--field", "rank"]) == 0
    with Model(edge_cells=3) as model:
        assert not model.field("rank").any() and "rank" not in model.to_xarray()
        assert model.plot("rank").axes


def test_the_summary_names_the_commit_of_a_checkout(job):
    git = subprocess.run(["git", "rev-parse", "HEAD"], cwd=driving.HERE, capture_output=True)
    assert (job[1]["commit"] or "").removesuffix("-dirty") == git.stdout.decode().strip()
