"""A depth from a wind, a wind from a height, and balanced noise."""

import numpy as np
import pytest
import xarray
from small_meshes import EVERY_SCHEME, mesh_of, schemes

from lfric_swe import InitialState, InputError, Model, ModelWarning
from lfric_swe._maths.linear_balance import balanced_wind, gaussian_latitudes

G, RIM_SPEED = 9.80616, 6371229.0 * 7.292116e-5
ORDERS = {"mixed_fe_high_order": 4, "spectral_element": 4}


def depth_error(**keys):
    with Model(**keys) as exact, Model(**keys, balance=True) as balanced:
        area, right, found = (
            exact.field("cell_area"),
            exact.field("geopot"),
            balanced.field("geopot"),
        )
    np.testing.assert_allclose(found @ area, right @ area, rtol=1e-13)
    return np.linalg.norm(found - right) / np.linalg.norm(right)


@pytest.mark.filterwarnings("ignore:The step is linearised")
@pytest.mark.parametrize("scheme", EVERY_SCHEME)
def test_the_depth_of_the_rossby_haurwitz_wave_is_found_at_the_schemes_order(scheme):
    sizes = (32, 64) if scheme == "spectral_element" else (8, 16)  # Those have 8 and 16 elements.
    coarse, fine = (depth_error(swe_test="williamson6", **mesh_of(scheme, n)) for n in sizes)
    assert np.log2(coarse / fine) > ORDERS.get(scheme, 2) - 0.5


@pytest.mark.wide
@pytest.mark.parametrize(
    "keys",
    [
        {"swe_test": "two_layer_jet", "interface_lift": 0},
        {"swe_test": "williamson2", "thermal_swe": True, "flow_angle_deg": 45},
        {"swe_test": "williamson2", "densities": [900, 1000, 1000]},
    ],
    ids=str,
)
def test_layers_and_buoyancy_are_balanced(keys):
    coarse, fine = (depth_error(**keys, **mesh_of("mixed_fe", n)) for n in (12, 24))
    assert np.log2(coarse / fine) > 1.8


def test_on_the_plane_a_zonal_wind_is_geostrophic():
    initial = InitialState(
        geopotential=5, eastward_wind=lambda x, y: 0.1 * np.cos(2 * np.pi * y), balance=True
    )
    with Model(
        "planar_hill", initial=initial, edge_cells=32, discretisation="mixed_fe", omega=5
    ) as model:
        right = -10 * 0.1 * np.sin(2 * np.pi * model.field("y")) / (2 * np.pi)
        np.testing.assert_allclose(model.field("geopot") - 5, right, atol=0.01 * right.max())


def test_what_cannot_be_balanced_is_refused():
    def westerly(speed):
        return lambda lon, lat: speed * np.cos(lat)

    with pytest.raises(InputError, match=r"balanced initial state, geopot .* deeper"):
        Model(
            initial=InitialState(geopotential=1e3, eastward_wind=westerly(40), balance=True),
            edge_cells=8,
        )
    with pytest.raises(InputError, match="no pressure acts"):
        Model(swe_test="williamson1", balance=True)
    with pytest.raises(InputError, match="Layers of one density"):
        initial = InitialState(geopotential=9e4, eastward_wind=[westerly(9), 0, 0], balance=True)
        Model(initial=initial, densities=[1000] * 3, edge_cells=8)


@pytest.mark.parametrize("scheme", schemes("spectral_element"))
def test_balanced_noise_has_its_size_and_is_quiet(scheme):
    keys, divergences = {"swe_test": "rest", "perturbation": 2.0, **mesh_of(scheme, 16)}, {}
    if scheme == "spectral_element":  # whose elements must resolve the noise's shortest waves
        keys |= {"edge_cells": 32, "nodes": 8}
    for kind in ("depth", "balanced"):
        with Model(**keys, perturbation_kind=kind) as model:
            noise, area = model.field("height") - 1e4, model.field("cell_area")
            assert np.average(noise, weights=area) == pytest.approx(0, abs=1e-9)
            assert np.average(noise**2, weights=area) == pytest.approx(4, rel=1e-6)
            model.step(4)
            divergences[kind] = model.field("divergence").std()
    assert divergences["balanced"] < divergences["depth"] / 10


def test_linear_balance_finds_the_wind_of_a_wave_away_from_the_equator():
    """Williamson's sixth test, less its terms that are quadratic in the wind."""
    lat = gaussian_latitudes(40)[:, None]
    lon, n, cos, sin = np.arange(2 * len(lat)) * np.pi / len(lat), 4, np.cos(lat), np.sin(lat)
    wave = 2 * cos**n * (n**2 + 2 * n + 2 - (n + 1) ** 2 * cos**2) / ((n + 1) * (n + 2))
    u, v = balanced_wind(RIM_SPEED * (cos**2 + wave * np.cos(n * lon)), RIM_SPEED)
    right_u = cos + cos ** (n - 1) * (n * sin**2 - cos**2) * np.cos(n * lon)
    errors = np.hypot(u - right_u, v + n * cos ** (n - 1) * sin * np.sin(n * lon))
    assert errors[abs(lat[:, 0]) > 0.6].max() < 0.02 and errors.max() < 0.4


@pytest.mark.parametrize("kept", ["z", "uv"])
def test_a_file_with_only_height_or_only_winds_starts_a_run(kept):
    lat, lon = np.linspace(-90, 90, 37), np.arange(0, 360, 5.0)
    cos = np.cos(np.radians(lat))[:, None] + 0 * lon
    fields = {
        "z": (5200 + RIM_SPEED * 10 / G * cos**2, "m"),
        "u": (10 * cos, "m/s"),
        "v": (0 * cos, "m/s"),
    }
    axes = {
        "lat": ("lat", lat, {"units": "degrees_north"}),
        "lon": ("lon", lon, {"units": "degrees_east"}),
    }
    data = {name: (("lat", "lon"), fields[name][0], {"units": fields[name][1]}) for name in kept}
    xarray.Dataset(data, axes).to_netcdf("part.nc", engine="h5netcdf")
    keys = {"swe_test": "from_file", "initial_data.filename": "part.nc", "edge_cells": 16}
    with pytest.raises(InputError, match=r"Or set initial_data\.balance"):
        Model(**keys)
    with pytest.warns(ModelWarning) as notes, Model(**keys, balance=True) as model:
        cos, height = np.cos(model.field("latitude")), model.field("height")
        mean = np.average(height, weights=model.field("cell_area"))
        np.testing.assert_allclose(model.field("eastward_wind"), 10 * cos, atol=0.2)
        np.testing.assert_allclose(height - mean, RIM_SPEED * 10 / G * (cos**2 - 2 / 3), atol=8)
    said = " ".join(str(note.message) for note in notes)
    assert "by linear balance" in said if kept == "z" else round(mean) == 5574
