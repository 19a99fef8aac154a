"""Today's suite of LFRic as it stands, and the planar runs of the paper's model."""

import json
import warnings
from pathlib import Path

import launch
import numpy as np
import pytest

from lfric_swe import Model, ModelWarning
from lfric_swe._catalogue import load
from lfric_swe._settings.writing import to_namelist

DATA = Path(__file__).parents[3] / "shared/data"
TODAY = DATA / "lfric_today"
KNOWN_GOOD = json.loads((TODAY / "checksums.json").read_text())
SUITE = [TODAY / "configuration.nml", DATA / "lfric/planar_example.nml", *TODAY.glob("namelists/*")]
ON_SPHERE = {"wind": 2e-4, "geopot": 1e-6, "q": 2e-5}


@pytest.fixture(autouse=True)
def without_notes():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        yield


@pytest.mark.parametrize("path", sorted(SUITE), ids=lambda path: path.stem)
def test_every_namelist_steps_and_its_settings_are_recorded(path, tmp_path):
    config = load(path)
    assert config.discretisation.name == "gungho"
    (tmp_path / "resolved.nml").write_text(to_namelist(config))
    assert load(tmp_path / "resolved.nml") == config
    with Model(path, **({} if config.is_planar else {"edge_cells": 12})) as model:
        mass = model.diagnostics()["mass"]
        model.step(2)
        assert model.diagnostics()["mass"] == pytest.approx(mass, rel=1e-14)


@pytest.mark.parametrize("ranks", [None, 6])
@pytest.mark.parametrize("task", KNOWN_GOOD)
def test_the_known_good_checksums(task, ranks, tmp_path):
    launch.lfric_swe(TODAY / f"namelists/{task}.nml", "--output-dir", tmp_path, ranks=ranks)
    ours = json.loads((tmp_path / "summary.json").read_text())["sums_of_squares"]
    errors = {name: abs(ours[name] / known - 1) for name, known in KNOWN_GOOD[task].items()}
    print(task, ranks, {name: f"{error:.1e}" for name, error in errors.items()})
    assert all(e < (1e-6 if "BiP" in task else ON_SPHERE[name]) for name, e in errors.items())


@pytest.mark.parametrize("path", sorted(DATA.glob("lfric/planar/*.nml")), ids=lambda p: p.stem)
def test_the_originals_planar_fields(path):
    theirs = np.load(path.with_suffix(".npz"))
    in_rows = np.lexsort((theirs["x"].round(9), theirs["y"].round(9)))
    with Model(path) as model:
        np.testing.assert_allclose(model.field("x"), theirs["x"][in_rows], atol=1e-9)
        model.run()
        for name in (key.removesuffix("_final") for key in theirs if key.endswith("_final")):
            final = theirs[f"{name}_final"][in_rows]
            distance = abs(model.field(name) - final).max() / np.ptp(final)
            print(f"{path.stem}, {name}: {100 * distance:.2g}% of the range")
            assert distance < 0.01
