"""Whatever commit e172624 documented or stored goes on working."""

import importlib
import inspect
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray

import lfric_swe
from lfric_swe import Model, TimeScheme, register
from lfric_swe._catalogue import load
from lfric_swe._settings.parts import KEYS, PARTS

FIXTURES = Path(__file__).parent / "fixtures" / "e172624"
OFFERED = json.loads((FIXTURES / "offered.json").read_text("utf-8"))
EXAMPLES = (FIXTURES / "python_examples.txt").read_text("utf-8").split("# ----\n")
RUNS = sorted(path.name for path in (FIXTURES / "runs").iterdir())

pytestmark = pytest.mark.filterwarnings("ignore::lfric_swe.ModelWarning")


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    """Settings need only that their files exist."""
    (tmp_path / "analysis.nc").touch()
    monkeypatch.chdir(tmp_path)


def choices(run):
    words = run.split()
    data = {"initial_data.filename": "analysis.nc"} if words[0] == "from_file" else {}
    return dict(zip(("swe_test", "discretisation", "time_scheme"), words, strict=False)) | data


def derived(config):
    return [config.value(name) for name in OFFERED["derived"]]


@pytest.mark.parametrize("example", EXAMPLES, ids=range(len(EXAMPLES)))
def test_its_python_examples_run(example):
    names = {"__name__": "__main__"}
    exec(compile(example, "<cell>", "exec"), names)
    assert isinstance(names["model"], Model)


@pytest.mark.parametrize("module", OFFERED["names"])
def test_its_public_names_are_still_public(module):
    now = importlib.import_module(module)
    assert all(
        name in now.__all__ and hasattr(now, name) for name in OFFERED["names"][module].split()
    )


@pytest.mark.parametrize("kind", OFFERED["members"])
def test_its_classes_keep_their_members_and_arguments(kind):
    for name, arguments in OFFERED["members"][kind].items():
        member = getattr(getattr(lfric_swe, kind), name)
        if arguments:
            # A new keyword that has a default breaks no call, wherever it stands.
            kept = [
                each.name
                for each in inspect.signature(member).parameters.values()
                if each.name in arguments.split()
                or each.kind is not each.KEYWORD_ONLY
                or each.default is each.empty
            ]
            assert " ".join(kept).startswith(arguments), name


def test_its_runs_and_namelists_keep_their_steps_and_lengths():
    assert {run: derived(load(None, choices(run))) for run in OFFERED["runs"]} == OFFERED["runs"]
    paths = Path(shutil.copytree(FIXTURES / "namelists", ".", dirs_exist_ok=True)).glob("*.nml")
    assert {path.stem: derived(load(path)) for path in paths} == OFFERED["namelists"]


@pytest.mark.parametrize("run", OFFERED["runs"])
def test_a_key_is_accepted_wherever_it_was_and_is_used_or_noted_if_it_was_used(run):
    column = list(OFFERED["runs"]).index(run)
    for assignment, verdicts in OFFERED["keys"].items():
        key, _, value = assignment.partition("=")
        has_no_depth = key == "perturbation" and run.startswith("vector")  # so it did nothing
        if verdicts[column] != "-" and not has_no_depth:
            config = load(None, choices(run) | {key: json.loads(value)})
            [name] = [
                x for x in KEYS if key in (x, x.partition(".")[2]) and x.split(".")[0] in GROUPS
            ]
            is_heeded = name in config.values or any(name in note for note in config.notes)
            assert is_heeded or verdicts[column] == "n", assignment


GROUPS = {name.partition(".")[0] for name in KEYS}  # before any test has added parts


@pytest.mark.wide
@pytest.mark.parametrize("run", RUNS)
@pytest.mark.parametrize("way", ["afresh", "restarted", "branched"])
def test_its_runs_are_repeated_continued_and_branched_from(run, way, tmp_path):
    old = shutil.copytree(FIXTURES / "runs" / run, tmp_path / "old")
    start = {"checkpoint": old / "checkpoint.h5", "timestep_start": 3} if way == "branched" else {}
    with Model(old / "resolved.nml", timestep_end=4, **start) as model:
        model.run(**{"output_dir": old, "restart": True} if way == "restarted" else {})
        assert model.step_number == 4
        for name, expected in np.load(old / "step_4.npz").items():
            # The bits are the same on one kind of processor. Another may round otherwise.
            np.testing.assert_allclose(
                model.field(name), expected, atol=1e-9 * abs(expected).max(), rtol=0
            )
    if way == "restarted":
        assert json.loads((old / "summary.json").read_text())["job"]["steps"] == 2
        with xarray.open_dataset(old / "history.nc") as history:
            assert len(history.time) == (
                3 if (FIXTURES / "runs" / run / "history.nc").exists() else 1
            )


def test_a_name_that_was_free_for_a_users_part_still_is():
    ours = PARTS["time scheme", "adams_bashforth3"]
    try:

        @register("adams_bashforth3")
        class Theirs(TimeScheme):
            pass

        assert isinstance(
            load(None, {"time_scheme": Theirs.name}).discretisation.time_stepping(), Theirs
        )
        assert isinstance(
            load(None, {"discretisation": "p1nc_p1"}).discretisation.time_stepping(), ours
        )
    finally:
        register("adams_bashforth3")(ours)
