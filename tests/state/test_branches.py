"""A run that starts from another's checkpoint goes on exactly as that one would."""

import numpy as np
import pytest
from schemes_to_try import SCHEMES, after, model_of, same

from lfric_swe import Forcing, InitialState, InputError, Model, ModelWarning, register, setting
from lfric_swe._driver.command import main

pytestmark = pytest.mark.filterwarnings("ignore::lfric_swe.ModelWarning")
FROM_PARENT = {"swe_test": "from_file", "initial_data.filename": "parent/checkpoint.h5"}


@register("pulse")
class Pulse(Forcing):
    """It depends on the clock, so shows whether a branch keeps that."""

    pulse_height: float = setting(1e-4, "Relative.")

    def apply(self, state, clock):
        state.geopot.assign((1 + self.pulse_height * np.sin(clock.time / 1e3)) * state.geopot.owned)


def parent(model):
    """Leave a checkpoint at the third step, and give the model."""
    model.run(days=3 * model.dt / 86400, output_dir="parent", restart=True)
    return model


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_branch_with_another_forcing_is_the_run_with_that_forcing_added(scheme):
    with parent(model_of(scheme)) as model, Model(**FROM_PARENT, forcings=["pulse"]) as branch:
        assert same(branch.get_vector(), model.get_vector())
        assert (branch.step_number, branch.time) == (3, model.time)
        pulse = Pulse(model.settings)
        clock = lambda: type("Clock", (), {"time": model.time + model.dt})  # noqa: E731
        model.add_forcing(lambda state, dt: pulse.apply(state, clock()))
        assert same(after(branch, 3), after(model, 3))


@pytest.mark.parametrize(
    "size", [{"edge_cells": 6}, {"discretisation": "p1nc_p1", "refinements": 2}]
)
def test_a_scripts_ground_rotation_and_tracers_come_with_the_checkpoint(size):
    ridge = InitialState(
        geopotential=lambda lon, lat: 5e4 - 9500 * np.sin(lat) ** 2,
        eastward_wind=lambda lon, lat: 20 * np.cos(lat),
        surface_geopotential=lambda lon, lat: 1e4 * np.exp(-9 * (lon**2 + lat**2)),
        coriolis=lambda lon, lat: 1e-4 * np.sin(lat + 0.2 * np.cos(lon)),
        tracers={"dye": lambda lon, lat: lon},
    )
    with parent(Model(initial=ridge, **size)) as model:
        with Model(**FROM_PARENT, timestep_end=5) as branch:
            branch.run(output_dir="child", restart=True)
        with Model(checkpoint="child/checkpoint.h5") as grandchild:
            assert same(after(grandchild, 2), after(model, 4))
        with Model(checkpoint="child/checkpoint.h5", tracers={"ink": 2.0}) as inked:
            x, ink = after(inked, 2), inked.vector_slices["ink"]
        assert x[ink] == pytest.approx(2.0, rel=1e-13)
        assert inked.vector_slices["dye"] == model.vector_slices["dye"]
    with pytest.raises(InputError, match="the Coriolis parameter comes from"):
        Model(**FROM_PARENT, omega=1e-5)


def test_the_parents_own_namelist_serves_and_is_not_perturbed_twice(tmp_path):
    (tmp_path / "run.nml").write_text(
        "&shallow_water_settings swe_test='williamson2' /\n&cubedsphere_mesh edge_cells=6 /\n"
        "&time timestep_end=3 /\n&initial_data perturbation=5, filter_hours=1 /"
    )
    with parent(Model("run.nml")) as model:
        with Model("run.nml", checkpoint="parent/checkpoint.h5") as branch:
            x = branch.get_vector()
            assert same(after(branch, 2), after(model, 2))
            assert branch.errors() == model.errors()
        with Model("run.nml", checkpoint="parent/checkpoint.h5", seed=1) as member:
            change = (member.get_vector() - x)[member.vector_slices["geopot"]]
            assert np.sqrt(np.mean(change**2)) == pytest.approx(5 * 9.80616, rel=0.1)


def test_the_command_branches_restarts_and_repeats(tmp_path):
    (tmp_path / "branch.nml").write_text("&initial_data filename='parent/checkpoint.h5' /")

    def checksum(file, directory, *more):
        assert main([file, "--output-dir", directory, "--restart", "--quiet", *more]) == 0
        return (tmp_path / directory / "summary.json").read_text().split('"checksum"')[1][:20]

    with parent(model_of("published", si_tolerance=1e-6)):
        unbroken = checksum("branch.nml", "whole", "--set=timestep_end=7")
    checksum("branch.nml", "split", "--set=timestep_end=5")
    assert checksum("branch.nml", "split", "--set=timestep_end=7") == unbroken
    assert checksum("whole/resolved.nml", "again") == unbroken
    assert checksum("parent/resolved.nml", "parent", "--set=timestep_end=7") == unbroken
    assert main(["branch.nml", "--output-dir", "split", "--restart", "--quiet"]) == 2


def test_a_branch_may_take_another_scheme_or_step_and_says_what_it_lacks():
    with parent(model_of("published", forcings=["pulse"])) as model:
        with pytest.warns(ModelWarning, match="That run had pulse"):
            branch = Model(**FROM_PARENT, discretisation="gungho", dt=900)
        with branch:
            assert same(branch.get_vector(), model.get_vector())
            with model_of("gungho", dt=900) as other:
                other.set_vector(model.get_vector())
                assert same(after(branch, 2), after(other, 2))
            assert branch.time == model.time + model.dt


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"edge_cells": 8}, "another mesh.*history.nc"),
        ({"radius": 3e6}, "holds only on a surface of that size"),
        ({"initial_data.filename": "absent/checkpoint.h5"}, "no such file"),
    ],
)
def test_what_a_state_cannot_survive_is_refused(change, message):
    with parent(model_of("published")), pytest.raises(InputError, match=message):
        Model(**FROM_PARENT | change)
