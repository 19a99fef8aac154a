"""Short waves on the skewed cells at the cube's corners, which upwinding must damp."""

import numpy as np
import pytest

from lfric_swe import InitialState, Model

CELLS, RADIUS = 48, 6371229.0


def packet(lon, lat, wavenumbers):
    """A stream function on the panel round longitude 0, six cells from its north-east corner."""
    i, j = (
        (angle - np.pi / 4) * (2 * CELLS / np.pi) + 6
        for angle in (lon, np.arctan2(np.tan(lat), np.cos(lon)))
    )
    return RADIUS * np.exp(-(i**2 + j**2) / 16) * np.cos(wavenumbers[0] * i + wavenumbers[1] * j)


def test_no_streaks_grow_in_a_steady_flow_along_the_cubes_edges():
    with Model("williamson2", discretisation="mixed_fe_high_order", flow_angle_deg=45) as model:
        model.run(days=15)
        early = model.field("divergence").std()
        model.run(days=15)
        assert model.field("divergence").std() < 1.2 * early


@pytest.mark.parametrize("wavenumbers", [(2.5, 2.5), (2.5, -2.5)])
def test_a_short_waves_vorticity_has_the_sign_of_its_laplacian(wavenumbers):
    def slope(lon, lat, east, north, step=1e-6):
        ahead, behind = (
            packet(lon + way * east, lat + way * north, wavenumbers) for way in (step, -step)
        )
        return (ahead - behind) / (2 * step * RADIUS)

    initial = InitialState(
        geopotential=lambda lon, lat: 5e4,
        eastward_wind=lambda lon, lat: -slope(lon, lat, 0, 1),
        northward_wind=lambda lon, lat: slope(lon, lat, 1, 0) / np.cos(lat),
    )
    with Model(initial=initial, edge_cells=CELLS, discretisation="mixed_fe_high_order") as model:
        stream = packet(model.field("longitude"), model.field("latitude"), wavenumbers)
        assert np.corrcoef(stream, model.field("vorticity"))[0, 1] < 0
