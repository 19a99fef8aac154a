"""Snapshots, vectors and increments, in every scheme."""

import json
import pickle
from pathlib import Path

import launch
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from schemes_to_try import SCHEMES, after, model_of, same

from lfric_swe import Forcing, InputError, Model, NumericalError, register
from lfric_swe.psy import inc_X_plus_bY, invoke, setval_X


@register("echo")
class Echo(Forcing):
    """A drag on the wind of the step before."""

    def start(self, geometry):
        self.memory["wind"] = geometry.wind(1.0, 0.0)

    def apply(self, state, clock):
        before = self.memory["wind"]
        invoke(inc_X_plus_bY(state.u, -1e-3, before), setval_X(before, state.u))


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_state_is_a_value(scheme):
    with model_of(scheme, forcings=["echo"]) as model, model_of(scheme, forcings=["echo"]) as twin:
        model.step(3)
        snapshot, row, x = model.snapshot(), model.diagnostics(), model.get_vector()
        model.increment(geopot=0.0, eastward_wind=lambda lon, lat: 0.0)
        later = after(model, 3)
        assert not same(later, x)

        for other in (model, twin):
            other.restore(pickle.loads(pickle.dumps(snapshot)))
            assert (other.step_number, other.time) == (3, 3 * model.dt)
            assert other.diagnostics() == row
            assert same(after(other, 3), later)

        # Two models with different pasts, at the same time.
        twin.restore(snapshot)
        twin.set_vector(1.01 * x)
        twin.step(3)
        for other in (model, twin):
            other.set_vector(x)
            assert same(other.get_vector(), x)
        assert same(after(model, 3), after(twin, 3))


@pytest.mark.parametrize("scheme", SCHEMES)
def test_setting_the_initial_vector_gives_the_initial_run(scheme):
    with model_of(scheme) as model:
        start, x = model.snapshot(), model.get_vector()
        first = after(model, 2)
        model.restore(start)
        model.increment(geopot=lambda lon, lat: 1e-4 + 0 * lon)
        model.set_vector(x)
        assert same(after(model, 2), first)


def test_the_slices_cover_the_vector_and_are_the_fields():
    with model_of("published") as model:
        x, slices = after(model, 1), model.vector_slices
        assert list(slices) == ["u", "geopot", "buoyancy", "cosine_bell", "sine_wave"]
        assert same(np.concatenate([x[part] for part in slices.values()]), x)
        assert x.dtype == np.float64 and len(x[slices["u"]]) == 2 * 216
        for name in list(slices)[1:]:
            assert same(x[slices[name]], model.field(name))


@pytest.fixture(scope="module")
def stepped():
    with model_of("published") as model:
        model.step(2)
        start = model.snapshot()
        yield model, start, after(model, 2)


def spoilt(x, place, value):
    x[place] = value
    return x


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m, x: m.set_vector(x[:-1]), "takes 1,296 real numbers"),
        (lambda m, x: m.set_vector(x[None]), "in one dimension"),
        (lambda m, x: m.set_vector(x + 0j), "complex"),
        (lambda m, x: m.set_vector(None), "takes 1,296"),
        (lambda m, x: m.set_vector(spoilt(x, -1, np.nan)), "sine_wave that are not finite"),
        (lambda m, x: m.set_vector(spoilt(x, 500, -1.0)), "geopot.*not positive"),
        (lambda m, x: m.set_vector(spoilt(x, 3, 1e300)), "energy is not finite"),
        (lambda m, x: m.increment(geopot=np.ones(5)), "geopot must be .* 216 cells"),
        (lambda m, x: m.increment(geopot=1.0, eastward_wind=np.nan), "eastward_wind has values"),
        (lambda m, x: m.increment(sine_wave=lambda lon, lat: np.nan), "tracer is not finite"),
        (lambda m, x: m.increment(geopot=-1e6), "not positive"),
        (lambda m, x: m.increment(geopotential=1.0), "Did you mean geopot"),
        (lambda m, x: m.restore(x), "what snapshot"),
    ],
)
def test_a_bad_change_is_refused_and_changes_nothing(stepped, change, message):
    model, start, expected = stepped
    model.restore(start)
    with pytest.raises(InputError, match=message):
        change(model, model.get_vector())
    assert same(after(model, 2), expected)


@given(seed=st.integers(0, 2**32 - 1))
def test_arrays_are_added_to_cell_means_exactly(stepped, seed):
    model, start, _ = stepped
    model.restore(start)
    change, before = np.random.default_rng(seed).normal(size=216), model.get_vector()
    model.increment(geopot=change, sine_wave=2 * change)
    slices = model.vector_slices
    before[slices["geopot"]] += change
    before[slices["sine_wave"]] += 2 * change
    assert same(model.get_vector(), before)


@pytest.mark.parametrize(
    "settings", [{"edge_cells": 12}, {"discretisation": "p1nc_p1", "refinements": 3}]
)
def test_a_wind_increment_is_the_wind_that_was_given_to_second_order(settings):
    with Model(swe_test="williamson5", **settings) as model:
        lon, lat = model.field("longitude"), model.field("latitude")
        east, north = -np.sin(lat) * np.cos(lon), np.sin(lon)  # a turn about an equatorial axis
        for pair in ((east, north), (east, lambda lon, lat: np.sin(lon))):
            before = model.field("eastward_wind"), model.field("northward_wind")
            model.increment(eastward_wind=pair[0], northward_wind=pair[1])
            is_smooth = abs(lat) < (2 if pair[1] is north else 1)  # one component alone is not
            for name, old, new in zip(("east", "north"), before, (east, north), strict=True):
                error = model.field(f"{name}ward_wind") - old - new
                assert abs(error[is_smooth]).max() < (np.pi / 24) ** 2 * 4  # a few h²


def test_more_energy_is_not_taken_for_instability():
    with Model("williamson2", edge_cells=6) as model:
        model.step()
        model.set_vector(1.05 * model.get_vector())
        energy = model.diagnostics()["energy"]
        model.step(5)
        assert model.diagnostics()["energy"] == pytest.approx(energy, rel=1e-3)


@pytest.mark.parametrize("scheme", ["published", "gungho", "compatible", "triangles"])
def test_a_model_that_has_blown_up_is_revived_by_a_snapshot(scheme):
    with model_of(scheme) as model:
        start, expected = model.snapshot(), after(model, 2)
        model.increment(eastward_wind=lambda lon, lat: 1e5 * np.cos(9 * lon))
        with pytest.raises(NumericalError):
            model.step(50)
        with pytest.raises(InputError, match="blown up"):
            model.step()
        model.restore(start)
        assert same(after(model, 2), expected)


def test_a_snapshot_of_another_kind_of_model_is_refused(stepped):
    with model_of("published", tracers=[]) as other, pytest.raises(InputError, match="sine_wave"):
        other.restore(stepped[1])


@pytest.mark.parametrize("from_callback", [False, True])
def test_a_write_between_steps_is_a_set_vector(from_callback):
    def run(write):
        with Model("williamson5", edge_cells=6) as model:
            kept = []
            model.add_forcing(lambda state, dt: kept.append(state))
            if from_callback:
                model.add_callback(lambda m: write(m, kept[0]) if m.step_number == 2 else None)
            model.step(2)
            if not from_callback:
                write(model, kept[0])
            return after(model, 2)

    def by_vector(model, state):
        x = model.get_vector()
        x[model.vector_slices["geopot"]] *= 1.1
        model.set_vector(x)

    assert same(run(lambda m, state: state.geopot.assign(1.1 * state.geopot.owned)), run(by_vector))


def cycle(days, directory=None):
    with Model("williamson5", edge_cells=6) as model:
        for _ in range(days):
            model.run(days=0.125, output_dir=directory, restart=bool(directory))
            last = model.step_number, model.get_vector()
            model.increment(geopot=lambda lon, lat: 100 * np.sin(lon) * np.cos(lat))
        return last


@pytest.mark.filterwarnings("ignore::lfric_swe.ModelWarning")
def test_a_cycling_script_keeps_its_increments_however_often_it_is_run():
    step, expected = cycle(3)
    cycle(2, "run")
    for _ in range(2):
        found = cycle(3, "run")
        assert found[0] == step == 9 and same(found[1], expected)
    with pytest.raises(InputError, match=r"a script also gave Model\.set_vector"):
        Model("run/resolved.nml").run()


def test_a_restart_that_would_undo_a_change_is_refused():
    with Model("williamson5", edge_cells=6) as model:
        model.run(days=0.125, output_dir="run", restart=True)
        model.step()
        model.increment(geopot=1.0)
        with pytest.raises(InputError, match="set at step 4, which a restart from step 3"):
            model.run(days=0.125, output_dir="run", restart=True)


def test_the_settings_can_be_read_but_not_changed():
    with Model("williamson5", edge_cells=6, dt=1200) as model:
        settings = model.settings
        assert model.dt == settings.timestepping.dt == settings["dt"] == 1200
        assert settings["cubedsphere_mesh.edge_cells"] == 6
        for group, key in ((settings.timestepping, "dt"), (settings.planet, "gravity")):
            with pytest.raises(AttributeError, match="is a setting"):
                setattr(group, key, 1.0)


@pytest.mark.wide
def test_three_ranks_give_the_vectors_of_one():
    script = Path(__file__).with_name("state_on_ranks.py")
    one, three = (json.loads(launch.python(script, ranks=n).stdout) for n in (None, 3))
    assert one == three
    assert len(set(one.values())) == len(one) == 8
