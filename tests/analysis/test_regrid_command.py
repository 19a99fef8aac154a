"""lfric-swe regrid, against the functions that the run holds."""

import h5netcdf
import numpy as np
import pytest
from made_runs import DAY, Cube, Triangles, command, hill, on_sphere, wave, wind, write_run

from lfric_swe._analysis import sampling
from lfric_swe._analysis.compare import compare
from lfric_swe._errors import InputError, RunError


def read(path):
    with h5netcdf.File(path) as file:
        values = {name: variable[...] for name, variable in file.variables.items()}
    return values, on_sphere(values["lon"], values["lat"][:, None])


@pytest.mark.parametrize("mesh", [Cube(16), Triangles(800)])
def test_values_are_those_of_the_function(tmp_path, mesh, monkeypatch):
    monkeypatch.setattr(sampling, "_POINTS_AT_ONCE", 2000)
    run = write_run(tmp_path / "run", mesh)
    command("regrid", run, "--resolution", 3)
    values, points = read(run / "latlon.nc")
    assert points.shape == (60, 120, 3)
    assert values["time"].tolist() == [0, DAY]
    np.testing.assert_allclose(values["total_geopot"], [wave(points), wave(points, 1)], rtol=1e-4)
    np.testing.assert_allclose(values["s_geopot"], hill(points), atol=4)
    # At the poles too, where the components are not smooth.
    winds = [values["eastward_wind"][1], values["northward_wind"][1]]
    np.testing.assert_allclose(winds, wind(points), atol=0.05)
    assert compare(run, run / "latlon.nc").errors["l2"] < 2e-6


def test_the_cell_method_makes_no_new_values(tmp_path):
    mesh = Cube(4)
    run = write_run(tmp_path / "run", mesh)
    command("regrid", run, "--method", "cell", "--field", "s_geopot", "--day", 1)
    values, _ = read(run / "latlon.nc")
    assert "geopot" not in values
    assert values["time"].tolist() == [DAY]
    assert np.isin(values["s_geopot"], mesh.means(hill)).all()


def test_bad_requests_leave_the_run_as_it_was(tmp_path):
    run = write_run(tmp_path / "run", Cube(2))
    before = (run / "history.nc").read_bytes()
    for words, error, message in [
        (("--resolution", 0), InputError, "0.05 to 90 degrees"),
        (("--resolution", "nan"), InputError, "0.05 to 90 degrees"),
        (("-o", run / "history.nc"), InputError, "the file being read"),
        (("-o", run / "checkpoint.h5"), InputError, "a run's own file"),
        (("-o", run), InputError, "is a folder"),
        (("-o", run / "history.nc" / "x.nc"), RunError, "cannot write"),
    ]:
        with pytest.raises(error, match=message):
            command("regrid", run, *words)
    assert [path.name for path in run.iterdir()] == ["history.nc"]
    assert (run / "history.nc").read_bytes() == before
