"""A run that will not end, or write, when its user meant says so before it starts."""

import warnings

import launch
import pytest

from lfric_swe import Model, ModelWarning
from lfric_swe._catalogue import load
from lfric_swe._settings.examples import example_names, example_path
from lfric_swe._settings.schedule import schedule_notes


def notes(example=None, days=None, writes_output=True, **overrides):
    config = load(example and example_path(example), overrides)
    return schedule_notes(config, days, writes_output=writes_output)


def test_a_step_that_does_not_divide_a_day():
    length, records = notes(dt=7000)
    assert length.startswith("The run lasts 5.99537 days, not 6 days: it takes 74 whole step")
    assert "at days 0.972222, 1.94444" in records and "dt = 5760 divides it" in records
    assert notes(dt=7000, writes_output=False) == [length]


@pytest.mark.parametrize("scaling", [1, 7, 125])
@pytest.mark.parametrize("dt", [7.7, 1234.5, 7000, 100_000])
def test_the_step_that_is_offered_is_shorter_and_ends_the_notes(dt, scaling):
    given = {"scaling_factor": scaling, "discretisation": "compatible_fe"}
    offered = float(notes(dt=dt * 1.001 / scaling, **given)[-1].split()[-3])
    assert 0.5 < offered / (dt * 1.001 / scaling) <= 1
    assert notes(dt=offered, **given) == []


@pytest.mark.parametrize(
    ("given", "note"),
    [
        ({"run_days": 0.3}, "lasts 0.291667 days, not 0.3 days"),
        ({"run_days": 1e-3}, "lasts 1800 s, not 86.4 s"),
        ({"run_days": 1e9}, "not 1e+09 days: it takes 2147483647"),
        ({"days": 0.3}, "lasts 0.291667 days, not 0.3 days"),
        ({"swe_test": "vector_cylinder", "dt": 0.7}, "lasts 100.1 s, not 100 s"),
        ({"example": "galewsky", "dt": 1800}, "1152 steps, which now make 24 days. time.run_days"),
        ({"example": "galewsky", "dt": 1800, "run_days": 6}, "192 steps, which now make 4 days"),
        ({"example": "galewsky", "dt": 1800, "days": 6}, "192 steps, which now make 4 days"),
        ({"example": "radcliffe_williamson5", "dt": 100}, "6480 steps, which now make 7.5 days"),
    ],
)
def test_another_length_or_interval_is_noted(given, note):
    [found] = notes(**given)
    assert note in found


@pytest.mark.parametrize("change", [{"edge_cells": 48}, {"scaling_factor": 2}])
def test_counts_of_steps_go_stale_when_the_default_step_changes(load_text, change):
    config = load_text("&time timestep_end = 288 /", overrides=change)
    [note] = schedule_notes(config, None, writes_output=True)
    assert "from 1800 s to 900 s" in note and "now make 3 days" in note


@pytest.mark.parametrize(
    "given",
    [
        *({"example": name} for name in example_names() if "from_file" not in name),
        *({"edge_cells": cells, "scaling_factor": 3} for cells in (7, 25, 97)),
        {"discretisation": "p1nc_p1", "refinements": 9},
        {"swe_test": "vector_cylinder", "edge_cells": 10},
        {"example": "galewsky", "dt": 450},
        {"example": "galewsky", "dt": 1800, "days": 1, "writes_output": False},
        {"dt": 7000, "timestep_end": 50, "diagnostic_frequency": 10},
        {"dt": 7000, "timestep_end": 50, "write_diag": False},
        {"dt": 7000, "timestep_end": 5},
    ],
)
def test_a_run_that_does_as_it_was_told_has_no_note(given):
    assert notes(**given) == []


@pytest.mark.parametrize(
    ("file", "settings", "note"),
    [
        ("galewsky", {"edge_cells": 24, "dt": 1800}, "24 days. time.run_days"),
        (None, {"discretisation": "p1nc_p1", "edge_cells": 96}, "no use for .*edge_cells"),
        (None, {"discretisation": "p1nc_p1", "edge_cells": 24}, "no use for .*edge_cells"),
        (None, {"refinements": 4}, "no use for .*refinements"),
        ("williamson5", {"flow_angle_deg": 45}, "flow_angle_deg is ignored"),
    ],
)
def test_python_is_warned_before_the_first_step(file, settings, note):
    with warnings.catch_warnings(), pytest.raises(ModelWarning, match=note):
        warnings.simplefilter("error", ModelWarning)
        Model(file, **settings).run()


def test_the_command_gives_the_note_before_the_run(tmp_path):
    (namelist := tmp_path / "run.nml").write_text("&cubedsphere_mesh edge_cells = 4 /")
    done = launch.lfric_swe(namelist, "--set=dt=7000", "--output-dir", tmp_path / "run")
    assert done.stdout.index("at days 0.972222, 1.94444") < done.stdout.index("Courant")
