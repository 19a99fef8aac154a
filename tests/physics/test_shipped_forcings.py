"""Each shipped forcing against its exact rate."""

import numpy as np
import pytest
from small_meshes import EVERY_KIND_OF_ELEMENT, mesh_of

from lfric_swe import Forcing, InitialState, InputError, Model, register, setting
from lfric_swe._catalogue import load
from lfric_swe._forcings.forcing import Clock

DAY, RADIUS = 86400.0, 6371229.0
PLANE = {"geometry": "planar", "omega": 0, "ref_gp": 5.0, "dt": 1e-3}


def forced_alone(model, step=1):
    """The state before and after one step's forcings, with no dynamics."""
    before, simulation = model.get_vector(), model._simulation
    simulation.forcings.apply(Clock(step, step * model.dt, model.dt))
    return before, model.get_vector()


def kinetic_energy(model):
    return np.average(model.field("wind_speed") ** 2, weights=model.field("cell_area")) / 2


@pytest.mark.parametrize("scheme", EVERY_KIND_OF_ELEMENT)
def test_drag_and_relaxation_decay_exponentially(scheme):
    keys = {"forcings": ["drag", "relaxation"], "drag.days": 0.5, "relaxation.days": 0.25}
    with Model(swe_test="williamson5", **mesh_of(scheme), **keys) as model:
        initial, (wind, depth) = model.get_vector(), model.vector_slices.values()
        model.increment(geopot=100.0)
        before, after = forced_alone(model)
        np.testing.assert_allclose(
            after[wind], before[wind] * np.exp(-2 * model.dt / DAY), rtol=1e-14
        )
        np.testing.assert_allclose((after - initial)[depth], 100 * np.exp(-4 * model.dt / DAY))


@pytest.mark.wide
def test_each_layer_has_its_own_time_scale():
    keys = {
        "forcings": ["drag", "relaxation"],
        "drag.days": [0, 0, 1],
        "relaxation.days": [2, 0, 0],
    }
    keys |= {"variables": ["wind"], "densities": [900, 950, 1000]}
    with Model(swe_test="williamson2", edge_cells=8, **keys) as model:
        x, wind = model.get_vector(), model.vector_slices["u"]
        x[wind] *= 2
        model.set_vector(x)
        before, after = (each[wind].reshape(3, -1) for each in forced_alone(model))
        left = [(1 + np.exp(-model.dt / DAY / 2)) / 2, 1, np.exp(-model.dt / DAY)]
    np.testing.assert_allclose(after, before * np.c_[left], atol=1e-6)


@pytest.mark.parametrize("scheme", EVERY_KIND_OF_ELEMENT)
@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize("component", ["eastward_wind", "northward_wind"])
def test_hyperdiffusion_damps_a_harmonic_at_its_rate(scheme, order, component):
    """The slope of P₃, as a rotational wind or as a divergent one."""
    wind = {component: lambda lon, lat: np.cos(lat) * (5 * np.sin(lat) ** 2 - 1)}
    rate = 1e-8
    keys = {"order": order, "diffusivity": rate / (12 / RADIUS**2) ** (order // 2)}
    initial = InitialState(geopotential=1e4, **wind)
    with Model(initial=initial, forcings="hyperdiffusion", **mesh_of(scheme, 24), **keys) as model:
        before = kinetic_energy(model)
        forced_alone(model)
        found = np.log(before / kinetic_energy(model)) / 2 / model.dt
    assert found == pytest.approx(rate, rel=0.04)


@pytest.mark.parametrize("scheme", EVERY_KIND_OF_ELEMENT)
def test_hyperdiffusion_of_any_strength_takes_energy_from_noise(scheme):
    with Model(swe_test="rest", forcings="hyperdiffusion", hours=0.05, **mesh_of(scheme)) as model:
        x, wind = model.get_vector(), model.vector_slices["u"]
        x[wind] = np.random.default_rng(0).normal(size=wind.stop)
        model.set_vector(x)
        sizes = [np.linalg.norm(forced_alone(model)[1][wind]) for _ in range(30)]
    assert sizes[-1] < sizes[10] < sizes[0] < np.linalg.norm(x[wind])


@pytest.mark.parametrize("scheme", EVERY_KIND_OF_ELEMENT)
@pytest.mark.parametrize("is_planar", [False, True])
def test_stirring_gives_its_power_with_no_divergence(scheme, is_planar):
    if is_planar and scheme == "p1nc_p1":
        scheme = "gungho"  # as triangles have no plane
    keys = mesh_of(scheme, 48 if is_planar else 24) | (PLANE if is_planar else {})
    with Model(swe_test="rest", forcings="stirring", degree=4, power=1e-6, **keys) as model:
        rest, energies = model.get_vector(), []
        for step in range(150):
            model.set_vector(rest)
            model.set_vector(forced_alone(model, step)[1])
            energies.append(kinetic_energy(model))
        spectrum, vorticity = model.spectrum(), abs(model.field("vorticity")).max()
        assert abs(model.field("divergence")).max() < 0.05 * vorticity
    # One kick's energy scatters by under a half, so the mean of these by 4%. Cell means lose 5%.
    assert np.mean(energies) == pytest.approx(1e-6 * model.dt, rel=0.15)
    assert spectrum["kinetic_energy"][4] > 0.7 * spectrum["kinetic_energy"].sum()


def test_stirring_follows_the_seed():
    def wind(seed):
        with Model(swe_test="rest", forcings="stirring", edge_cells=12, seed=seed) as model:
            model.step(2)
            return model.field("eastward_wind")

    assert np.array_equal(wind(1), wind(1)) and abs(np.corrcoef(wind(1), wind(2))[0, 1]) < 0.7


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"forcings": "drag", "drag.days": [1, 2]}, "has 2 values, but the model has 1 layer"),
        ({"forcings": "relaxation", "variables": "buoyancy"}, "no buoyancy"),
        ({"forcings": "stirring", "degree": 30}, "under three cells long"),
        ({"forcings": "hyperdiffusion", "hours": 1e-7}, "stages in each step"),
        ({"forcings": "moisture", "beta2": 10}, "no buoyancy"),
    ],
)
def test_bad_settings_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        Model(swe_test="rest", edge_cells=12, **keys)


@pytest.mark.parametrize("name", ["drag", "relaxation", "hyperdiffusion", "stirring", "moisture"])
def test_a_users_forcing_may_keep_its_name_and_keys(name, only_our_parts_afterwards):
    @register(name)
    class Own(Forcing):
        days: float = setting(1.0, "")
        degree: int = setting(1, "")

    settings = load(None, {"forcings": name, "days": 3, "degree": 7})
    [part] = settings.chosen("shallow_water_settings.forcings")
    assert type(part) is Own and (part.days, settings["degree"]) == (3, 7)
