"""Initial states from ERA-Interim's monthly means and ETOPO relief."""

from pathlib import Path

import numpy as np
import pytest

from lfric_swe._cases.case import make_problem
from lfric_swe._catalogue import load
from lfric_swe._errors import InputError

FOLDER = Path(__file__).parents[3] / "shared/data/earth"
LON, LAT = np.radians(np.mgrid[-180:180:0.75, -90:90.1:0.75])
G = 9.80616


def earth(edge_cells=96, **settings):
    files = {"initial_data.filename": FOLDER / "eraint_uvz.nc"}
    files["orography_filename"] = FOLDER / "etopo60.cdf"
    config = load(None, {"swe_test": "from_file", **files, **settings})
    return make_problem(config, np.sqrt(4 * np.pi / 6) / edge_cells)


def test_january_at_500_hpa_spans_the_files_values_and_is_nearly_geostrophic():
    case = earth()
    surface = case.total_geopotential(LON, LAT)
    assert (surface.min(), surface.max()) == pytest.approx((49170, 57693), abs=3)
    lon, lat = np.radians(np.mgrid[-180:180:2, 40:89:1])
    fall = case.total_geopotential(lon, lat - 0.01) - case.total_geopotential(lon, lat + 0.01)
    geostrophic, u = fall / (0.02 * 6371229 * case.coriolis(lon, lat)), case.wind(lon, lat)[0]
    assert np.linalg.norm(u - geostrophic) < 0.1 * np.linalg.norm(u)


@pytest.mark.parametrize(("edge_cells", "depth"), [(24, 1270), (96, 320), (192, 170), (384, 170)])
def test_the_fluid_is_shallowest_over_tibet_as_the_docs_say(edge_cells, depth):
    case = earth(edge_cells)
    lon, lat = np.radians(np.mgrid[70:105:0.25, 25:40:0.25])
    tibet, world = (
        (case.total_geopotential(*at) - case.surface_geopotential(*at)).min() / G
        for at in ((lon, lat), (LON, LAT))
    )
    assert world >= tibet == pytest.approx(depth, abs=5)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"pressure_level": 850}, "a mountain stands above the fluid"),
        ({"pressure_level": 300}, "one of 200, 500, 850"),
        ({"time_index": 2}, "has 2 times"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(InputError, match=message):
        earth(**settings)
