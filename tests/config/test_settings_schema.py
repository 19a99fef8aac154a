"""Defaults, limits, overrides, LFRic's keys, and what is written back."""

import pickle
import re
import sys
from pathlib import Path

import launch
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lfric_swe._catalogue import load, parse_overrides, with_changes
from lfric_swe._catalogue.key_types import STUB
from lfric_swe._errors import InputError
from lfric_swe._settings import lfric
from lfric_swe._settings.examples import example_names, example_text
from lfric_swe._settings.parts import KEYS
from lfric_swe._settings.writing import science_settings, to_namelist

PAGE = (Path(__file__).parents[2] / "docs/namelist.md").read_text(encoding="utf-8")


def test_the_reference_page_is_current(tmp_path):
    copy = tmp_path / "namelist.md"  # renewed in a process to which no test has added parts
    copy.write_text(PAGE, encoding="utf-8")
    launch.run(sys.executable, "-m", "lfric_swe._catalogue.key_tables", copy)
    advice = "run: python -m lfric_swe._catalogue.key_tables docs/namelist.md"
    assert copy.read_text(encoding="utf-8") == PAGE, advice


def test_the_pages_two_examples_are_equal(load_text):
    namelist, yaml = re.findall(r"```\w+\n(.*?)```", PAGE, re.DOTALL)
    assert load_text(namelist) == load_text(yaml) != load(None)


def test_each_name_has_one_meaning():
    tabulated = [*lfric.FIXED, *lfric.IGNORED, *lfric.RENAMED]
    assert len(set(tabulated)) == len(tabulated)
    assert KEYS.keys().isdisjoint(lfric.RENAMED)
    # LFRic's tables speak for one of our keys only in a run that lacks it.
    parts = load(None, {"swe_test": "planar_hill"}).parts()
    assert set(tabulated) & KEYS.keys() <= {name for part in parts for name in part.owned_keys}


@pytest.mark.parametrize("cells", [6, 24, 96, 384])
def test_defaults_give_six_days_at_no_more_than_the_papers_courant_number(cells):
    config = load(None, {"edge_cells": cells})
    dt = config.timestepping.dt
    assert dt * cells <= 450 * 96
    assert (config.time.timestep_end * dt, config.io.diagnostic_frequency * dt) == (518400, 86400)


def test_empty_groups_give_the_defaults(load_text):
    assert load_text("&time /\n&planet\n/") == load_text("time:\nio: {}") == load(None)


def test_replace_works_out_defaults_afresh_but_keeps_what_was_given():
    config = load(None, {"gravity": 10, "dt": 100})
    changed = with_changes(config, {"swe_test": "SWE_MOUNTAIN", "edge_cells": np.int64(48)})
    assert changed.shallow_water_settings.swe_test == "williamson5"
    assert (changed.shallow_water_settings.ref_gp, changed.timestepping.dt) == (59600, 100)
    assert pickle.loads(pickle.dumps(config)) == config != changed


def test_defaults_that_follow_other_keys():
    config = load(None, {"discretisation": "mixed_fe_high_order", "checkpoint_frequency": 5})
    assert config.transport.fv_horizontal_order == 4
    assert config.io.checkpoint_write


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"dt": 0}, "timestepping.dt = 0 must be above 0"),
        ({"dt": -900}, "must be above 0"),
        ({"dt": 10**400}, "must be a finite number"),
        ({"dt": True}, "must be a finite number"),
        ({"dt": None}, "must be a finite number"),
        ({"edge_cells": 24.5}, "must be a whole number"),
        ({"timestep_end": 10**12}, "beyond the largest whole number"),
        ({"coord_order": 5}, "must be from 1 to 4"),
        ({"fv_horizontal_order": 3}, "The choices are 0, 2, 4"),
        ({"swe_test": "galewski"}, "Did you mean galewsky"),
        ({"swe_test": "swe_dam_break"}, "swe_dam_break is not offered"),
        ({"swe_test": 5}, "must be text"),
        ({"u_variable": "u\n/"}, "must not hold a line break"),
        ({"tracers": ["uniform", "uniform"]}, "the same name twice"),
        ({"calendar_start": "2016-02-30"}, "must be a date"),
        ({"timestep_start": 10, "timestep_end": 9}, "is before timestep_start = 10"),
        ({"discretisation": "mixed_fe_high_order", "fv_horizontal_order": 2}, "must be 4"),
        ({"discretisation": "p1nc_p1", "tracer_limiter": True}, "cannot go with .* is centred"),
        ({"run_days": 1e30}, r"run_days = 1e\+30 must be from 0 to 1e\+12"),
        ({"swe_test": "vector_sphere", "perturbation": 10}, "vector_sphere has no depth"),
        ({"swe_test": "planar_hill", "filter_hours": 1}, "the limit is 100,000"),
        ({"tracers": "dust"}, "needs its initial values. Give Model.tracers="),
        ({"discretisation": "p1nc_p1", "alpha": 0.6}, "alpha = 0.6 cannot go .* explicit"),
        ({"viscosity": 1e5}, "p1nc.viscosity = .* is for discretisation='p1nc_p1'"),
        ({"refinements": 5}, "refinements = 5 cannot go with discretisation='mixed_fe'"),
        ({"swe_test": "williamson1", "tracers": "uniform"}, "cannot go with williamson1"),
        ({"swe_test": "from_file"}, "needs a netCDF file in initial_data.filename"),
        ({"swe_test": "from_file", "initial_data.filename": "absent.nc"}, "there is no file"),
        ({"base_mesh.filename": "absent.nc"}, "there is no file"),
        ({"filename": "a.nc"}, "Did you mean base_mesh.filename or initial_data.filename"),
        ({"edge_cell": 4}, "Did you mean edge_cells"),
        ({"thermal_swe": True, "discretisation": "p1nc_p1"}, "thermal_swe = True cannot go with"),
        ({"monotone": [1, 1, 2, 1]}, "horizontal_monotone = 1, 1, 2, 1 is not offered"),
        ({"geometry": "planar"}, "base_mesh.geometry = planar cannot go with galewsky"),
        ({"checkpoint_read": True}, "--restart"),
        ({"swe_test": "gaussian_hill", "u1": 1.0}, "u1 = 1.0 is not offered"),
    ],
)
def test_impossible_settings_are_refused(overrides, message):
    with pytest.raises(InputError, match=message):
        load(None, overrides)


@pytest.mark.parametrize("value", [float("nan"), float("inf"), "NaN", "-Infinity", "1e999"])
def test_no_number_may_be_nan_or_infinite(value):
    for name in (name for name, key in KEYS.items() if key.kind in (int, float)):
        with pytest.raises(InputError, match=name):
            load(
                None,
                {name: value} | ({"swe_test": "planar_hill"} if lfric.is_tabulated(name) else {}),
            )


def test_all_the_problems_are_listed_at_once(load_text):
    with pytest.raises(InputError, match=r"(?s)line 1: timestepping.dt.*line 2: planet.radius"):
        load_text("&timestepping dt=-1 /\n&planet radius=0 /")


def test_set_takes_text_with_or_without_quotes():
    texts = ["timestepping.DT=9d2", "swe_test='williamson2'", "tracers='uniform','cosine_bell'"]
    texts += ["time.calendar_start=2020/03/01T06:00", "write_diag=.F", "monotone=1,1"]
    assert load(None, parse_overrides(texts)) == load(
        None,
        {
            "dt": 900,
            "swe_test": "williamson2",
            "tracers": ("uniform", "cosine_bell"),
            "calendar_start": "2020-03-01 06:00:00",
            "write_diag": False,
        },
    )


@pytest.mark.parametrize("text", ["dt", "dt=", "dt=900,5", "dt=fast", "time.dt=1", "=1", "a.b.c=1"])
def test_a_bad_set_is_refused(text):
    with pytest.raises(InputError, match=r"^--set"):
        parse_overrides([text])


def test_meaningless_lfric_keys_are_listed_in_one_line(load_text):
    config = load_text("&solver gcrk=4 /\n&planet cp=1005. /\n&shallow_water_test_coeff u1=1 /")
    assert config == load(None)
    assert config.notes == (
        "Ignored, as they mean nothing to this model: &solver, &planet (cp), "
        "&shallow_water_test_coeff (u1)",
    )


def test_panel_ranks_count_only_when_custom():
    config = load(None, {"panel_xproc": 96})
    assert config.partitioning.panel_xproc == 1
    assert with_changes(config, {"panel_decomposition": "custom"}).partitioning.panel_xproc == 96


def test_a_key_of_another_case_is_noted():
    (note,) = load(None, {"flow_angle_deg": 45}).notes
    assert "flow_angle_deg is ignored" in note


def test_triangles_ignore_the_cubed_sphere_and_the_solver(load_text):
    text = "&base_mesh filename='mesh_C48.nc' /\n&mixed_solver si_tolerance=1e-6 /"
    config = load_text(text, overrides={"discretisation": "p1nc_p1"})
    assert config == load(None, {"discretisation": "p1nc_p1"}) == load_text(to_namelist(config))
    assert "base_mesh.filename, mixed_solver.si_tolerance" in config.notes[0]


def test_choice_of_mesh(load_text, tmp_path):
    text = "&base_mesh filename='mesh_C48.nc' /"
    generated = load_text(text)
    assert (generated.base_mesh.filename, generated.cubedsphere_mesh.edge_cells) == ("", 48)
    assert "C48 is generated" in generated.notes[0]

    (tmp_path / "mesh_C48.nc").touch()
    from_file = load_text(text)
    assert Path(from_file.base_mesh.filename).samefile(tmp_path / "mesh_C48.nc")
    assert load_text(to_namelist(from_file)) == from_file

    overruled = load_text(text, overrides={"edge_cells": 12})
    assert (overruled.base_mesh.filename, overruled.cubedsphere_mesh.edge_cells) == ("", 12)


def test_an_awkward_file_name_survives_set_and_resolved_nml(load_text, tmp_path, monkeypatch):
    path = tmp_path / "data" / 'Zoë\'s "mesh", 2*a=b !&end.nc'
    path.parent.mkdir()
    path.touch()
    monkeypatch.chdir(path.parent)
    config = load_text("&io /", overrides=parse_overrides([f"base_mesh.filename={path.name}"]))
    assert path.samefile(config.base_mesh.filename)
    assert load_text(to_namelist(config)) == config


@given(
    dt=st.floats(1e-300, 1e9),
    omega=st.floats(-1, 1),
    name=st.text(st.characters(min_codepoint=32, max_codepoint=0x3000)),
    tracers=st.lists(st.sampled_from(KEYS["transport.tracers"].choices), unique=True),
)
def test_resolved_nml_repeats_the_settings(tmp_path_factory, dt, omega, name, tracers):
    weather = {"swe_test": "from_file", "initial_data.filename": __file__, "u_variable": name}
    config = load(None, {"dt": dt, "omega": omega, "tracers": tracers, **weather})
    assert config.initial_data.u_variable == name.strip()
    path = tmp_path_factory.getbasetemp() / "resolved.nml"
    path.write_text(to_namelist(config), encoding="utf-8")
    assert load(path) == config


def test_a_restart_may_change_the_length_and_output_but_not_the_science():
    config = load(None)
    longer = with_changes(
        config, {"timestep_end": 999, "diagnostic_frequency": 1, "check_halos": True}
    )
    assert science_settings(longer) == science_settings(config)
    assert science_settings(with_changes(config, {"alpha": 0.6})) != science_settings(config)


@pytest.mark.parametrize("name", example_names())
def test_examples_load_and_last_whole_days(load_text, tmp_path, name):
    (tmp_path / "analysis.nc").touch()
    config = load_text(example_text(name))
    assert name.removeprefix("radcliffe_").startswith(config.shallow_water_settings.swe_test)
    seconds = config.time.timestep_end * config.timestepping.dt
    whole = {"vector_cylinder": 100, "vector_sphere": 400}.get(name, 86400)
    assert (
        seconds == pytest.approx(config.case.duration())
        if config.is_planar
        else not seconds % whole
    )
    assert not config.notes


def test_an_unknown_example():
    with pytest.raises(InputError, match="Did you mean galewsky"):
        example_text("galewski")


def test_the_settings_types_are_current_and_shipped():
    renew = "from lfric_swe._catalogue.key_types import stub; print(stub(), end='')"
    printed = launch.run(sys.executable, "-c", renew).stdout  # with no parts that tests have added
    assert printed == STUB.read_text("utf-8"), "run: python -m lfric_swe._catalogue.key_types"
    assert "    dt: float\n" in printed and (STUB.parents[1] / "py.typed").exists()
