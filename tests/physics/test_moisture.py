"""Vapour, cloud and rain."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from small_meshes import mesh_of, schemes

from lfric_swe import Model, ModelWarning
from lfric_swe._forcings.forcing import Clock

G = 9.80616


@pytest.fixture(scope="module")
def still():
    keys = {"thermal_swe": True, "beta1": 1600, "discretisation": "mixed_fe"}
    with Model(swe_test="rest", forcings="moisture", edge_cells=4, **keys) as model:
        yield model


@given(st.floats(0, 0.05), st.floats(0, 0.002), st.floats(0.8, 1.2), st.floats(1e4, 1e5))
def test_one_step_follows_the_published_rates(still, vapour, cloud, buoyancy, geopot):
    x = still.get_vector()
    for name, value in dict(vapour=vapour, cloud=cloud, buoyancy=buoyancy, geopot=geopot).items():
        x[still.vector_slices[name]] = value
    still.set_vector(x)
    still._simulation.forcings.apply(Clock(1, still.dt, still.dt))

    saturation = 200 * np.exp(20 * (1 - buoyancy)) / geopot
    share = 1 / (1 + saturation * (20 * 10 + 1600 * G / geopot))
    condensed = np.clip(share * (vapour - saturation), -cloud, vapour)
    fallen = 1e-3 * max(cloud + condensed - 1e-4, 0)
    right = {
        "vapour": vapour - condensed,
        "cloud": cloud + condensed - fallen,
        "rain": fallen * geopot / G,
        "geopot": geopot - 1600 * G * condensed,
        "buoyancy": buoyancy - 10 * condensed,
    }
    for name, value in right.items():
        np.testing.assert_allclose(still.field(name), value, rtol=1e-10, atol=1e-13, err_msg=name)
    assert min(still.field("vapour").min(), still.field("cloud").min()) >= 0


@pytest.mark.parametrize("scheme", schemes("spectral_element", "mixed_fe_high_order"))
def test_it_rains_and_water_is_kept_and_stays_positive(scheme):
    with Model(swe_test="moist_mountain", **mesh_of(scheme), rain_threshold=1e-6) as model:
        model.increment(vapour=lambda lon, lat: 1e-3 * np.exp(-9 * (lon**2 + lat**2)))
        water = model.diagnostics()["water"]
        for _ in range(4):
            model.run(days=0.5)
            assert min(model.field(name).min() for name in ("vapour", "cloud", "rain")) >= 0
        aloft = model.field("geopot") / G * (model.field("vapour") + model.field("cloud"))
        totals = np.array([aloft, model.field("rain")]) @ model.field("cell_area")
        assert totals[1] > 1e-6 * water
        assert (model.diagnostics()["water"], totals.sum()) == pytest.approx(
            (water, water), rel=1e-13
        )


@pytest.mark.parametrize("scheme", schemes("p1nc_p1"))
def test_the_steady_state_converges_at_second_order(scheme):
    errors = []
    for size in (8, 16):
        with Model(swe_test="moist_steady", **mesh_of(scheme, size)) as model:
            vapour = model.field("vapour")
            model.run(days=1)
            errors.append([model.errors()["l2"], np.std(model.field("vapour") - vapour)])
    assert min(np.log2(np.divide(*errors))) > 1.7


def test_the_rain_outlives_a_restart():
    keys = {
        "swe_test": "moist_mountain",
        "edge_cells": 6,
        "rain_threshold": 0,
        "checkpoint_write": True,
    }
    rains = []
    for folder, end in (("whole", 40), ("broken", 30), ("broken", 40)):
        with Model(**keys, timestep_end=end, tracers={"vapour": 0.01}) as model:
            model.run(output_dir=folder, restart=True)
            rains.append(model.to_xarray()["rain"].values)
    assert rains[1].max() > 0 and np.array_equal(rains[0], rains[2])


def test_a_moist_case_says_if_it_is_given_no_moisture():
    with pytest.warns(ModelWarning, match="No vapour will condense"):
        Model(swe_test="moist_steady", forcings="drag", edge_cells=4).close()
