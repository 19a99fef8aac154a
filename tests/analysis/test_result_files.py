"""Where the commands write: no file of the user's is replaced unless it is named."""

import pytest
import xarray
from made_runs import Cube, command, write_run

from lfric_swe._analysis.compare import compare
from lfric_swe._errors import InputError

SMALL = ("--dpi", 20)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(write_run(tmp_path / "run", Cube(4)))
    (tmp_path / "run/diagnostics.csv").write_text("time,mass,energy,enstrophy\n0,1,1,1\n1,1,1,1\n")
    return tmp_path / "run"


@pytest.mark.parametrize(
    ("words", "name"),
    [
        (("plot", ".", "--zonal-mean", "-o", "obs.png", *SMALL), "obs.csv"),
        (("plot", ".", "--spectrum", *SMALL), "spectrum_day1.png"),
        (("plot", ".", *SMALL), "total_geopot_day1.png"),
        (("plot", ".", "--animate", *SMALL), "total_geopot.gif"),
        (("plot", ".", "--series", *SMALL), "conservation.png"),
        (("compare", ".", ".", *SMALL), "difference_total_geopot_day1.png"),
        (("regrid", "."), "latlon.nc"),
    ],
)
def test_a_users_file_is_kept_and_the_result_takes_another_name(run, capsys, words, name):
    (mine := run / name).write_text("mine")
    command(*words)
    printed, other = capsys.readouterr(), mine.with_stem(f"{mine.stem}_2")
    assert mine.read_text() == "mine"
    assert other.stat().st_size > 50
    assert f"Wrote {other.name}" in printed.out
    assert f"{name} is kept" in printed.err


def test_our_own_result_is_replaced_until_the_user_changes_it(run):
    def names():
        return sorted(path.name for path in run.glob("latlon*"))

    command("regrid", run)
    command("regrid", run, "--resolution", 30)
    assert names() == ["latlon.nc"]
    assert xarray.load_dataset("latlon.nc").sizes["lat"] == 6
    xarray.load_dataset("latlon.nc").assign_attrs(remark="mine").to_netcdf("latlon.nc")
    command("regrid", run)
    command("regrid", run)
    assert names() == ["latlon.nc", "latlon_2.nc"]
    command("regrid", run, "-o", "latlon.nc")
    assert "remark" not in xarray.load_dataset("latlon.nc").attrs


def test_a_name_that_ends_in_zarr_gets_a_zarr_store(run):
    command("regrid", run, "-o", "x.zarr", "--resolution", 30)
    for name in ("x.zarr", "x.nc"):
        command("regrid", run, "-o", name)
    with xarray.open_dataset("x.zarr", engine="zarr") as store:
        xarray.testing.assert_identical(store, xarray.load_dataset("x.nc"))
    assert compare(run, "x.zarr").errors == compare(run, "x.nc").errors
    assert not [*run.glob(".*")]
    (run / "notes.zarr/notes").mkdir(parents=True)
    with pytest.raises(InputError, match="not a Zarr store"):
        command("regrid", run, "-o", "notes.zarr")


def test_a_comparison_of_two_days_names_both(run, capsys):
    command("compare", run, run, "--other-day", 0, "--no-map")
    first, second, *_ = capsys.readouterr().out.splitlines()
    assert (" at day 1," in first, second.endswith(" at day 0")) == (True, True)
