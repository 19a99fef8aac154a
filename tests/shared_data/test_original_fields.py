"""Our fields beside those of the authors' Fortran model, run with its mass leak closed."""

import json

import launch
import numpy as np
import pytest

from lfric_swe._analysis.runs import open_history
from lfric_swe._maths.norms import norms
from lfric_swe._maths.sphere import unit_vectors


@pytest.mark.parametrize(
    ("namelist", "settings", "result", "limit"),
    [
        # The Fortran starts this case from a depth of 5960 m, whatever ref_gp says.
        ("williamson5_C24", [f"--set=ref_gp={5960 * 9.80616}"], "williamson5_C24_day15", 5e-4),
        ("vortex_sphere_C24", [], "vortices_C24_day1", 2.2e-3),
    ],
)
def test_agreement_with_the_original(shared, tmp_path, namelist, settings, result, limit):
    folder = shared / "data/lfric"
    theirs = np.load(folder / f"result_{result}.npz")
    end = f"--set=timestep_end={theirs['step']}"
    launch.lfric_swe(folder / f"{namelist}.nml", *settings, end, "--output-dir", tmp_path)

    with open_history(tmp_path) as history:
        assert history.times[-1] == theirs["step"] * theirs["dt"]
        cells = history.cells.locate(unit_vectors(*np.radians([theirs["lon"], theirs["lat"]])))
        area, total, q = (history.field(name)[cells] for name in ("cell_area", "total_geopot", "q"))
        first = history.field("total_geopot", 0)[cells]
    assert len(set(cells)) == json.loads((tmp_path / "summary.json").read_text())["cells"]
    np.testing.assert_allclose(area, theirs["area"], rtol=1e-5)

    def distance(ours, name):
        return norms(ours, theirs[name], area)["l2"]

    print(f"l2: {distance(total, 'total_geopotential'):.2e}, q {distance(q, 'pv'):.2e}")
    assert distance(total, "total_geopotential") < limit
    assert distance(q, "pv") < 0.01
    # The limit means something only if the flow has moved much further than it.
    assert distance(first, "total_geopotential") > 10 * limit
