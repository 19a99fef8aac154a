"""The namelists of LFRic's shallow-water model load as they are."""

from pathlib import Path

import f90nml
import pytest

from lfric_swe._cases.case import make_problem
from lfric_swe._catalogue import load
from lfric_swe._settings.reading import read_groups
from lfric_swe._settings.writing import to_namelist

FOLDER = Path(__file__).parents[3] / "shared/data/lfric"
SPHERICAL = {
    "galewsky_C24": ("galewsky", 24, 6),
    "galewsky_C96": ("galewsky", 96, 6),
    "vortex_sphere_C24": ("vortices", 24, 15),
    "williamson2_C24": ("williamson2", 24, 15),
    "williamson5_C24": ("williamson5", 24, 15),
}


@pytest.mark.parametrize("name", SPHERICAL)
def test_spherical_namelists(name, tmp_path):
    config = load(FOLDER / f"{name}.nml")
    case, cells, days = SPHERICAL[name]
    assert config.shallow_water_settings.swe_test == case
    assert (config.cubedsphere_mesh.edge_cells, config.discretisation.name) == (cells, "mixed_fe")
    assert bool(config.base_mesh.filename) == (FOLDER / f"mesh_C{cells}.nc").exists()
    assert config.time.timestep_end * config.timestepping.dt == days * 86400
    assert sum(note.startswith("Ignored") for note in config.notes) == 1
    assert (
        config.case.equations.name == "shallow_water" and make_problem(config, 0.1).carrier is None
    )
    (tmp_path / "resolved.nml").write_text(to_namelist(config))
    assert load(tmp_path / "resolved.nml") == config


@pytest.mark.parametrize("name", [*SPHERICAL, "planar_example"])
def test_the_same_keys_and_counts_of_values_as_f90nml(name):
    path = FOLDER / f"{name}.nml"
    found = {entry.name: len(entry.values) for g in read_groups(path) for entry in g.entries}
    assert found == {
        f"{group}.{key}": len(value) if isinstance(value, list) else 1
        for group, keys in f90nml.read(path).items()
        for key, value in keys.items()
    }
