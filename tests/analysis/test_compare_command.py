"""lfric-swe compare, on files whose errors are known."""

import json

import numpy as np
import pytest
from made_runs import DAY, Cube, Triangles, command, write_reference, write_run

from lfric_swe._analysis.compare import Choice, compare
from lfric_swe._errors import InputError

GAUSSIAN = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(64)[0]))
GRIDS = {
    "with poles and a repeated column": {},
    "north to south, from -180": dict(lat=np.arange(90, -91, -3.0), lon=np.arange(-180, 180, 3.0)),
    "no poles, from 20.5": dict(lat=np.arange(-88.5, 90, 3), lon=np.arange(20.5, 380, 3)),
    "Gaussian, odd, transposed": dict(lat=GAUSSIAN, lon=np.arange(125) * 2.88, transposed=True),
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return write_run(tmp_path_factory.mktemp("compare") / "run", Cube(12), days=(0, 1, 2))


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_exact_cell_means_have_no_error_against_a_reference(run, tmp_path, grid):
    result = compare(run, write_reference(tmp_path / "wave.nc", **grid))
    assert (result.field, result.seconds) == ("total_geopot", DAY)
    assert result.errors["linf"] < 1e-7


@pytest.mark.parametrize("mesh", [Cube(12), Cube(24), Cube(17), Cube(8), Triangles(900)])
def test_an_error_of_one_part_in_100000_is_measured(run, tmp_path, mesh):
    wrong = write_run(tmp_path / "wrong", mesh, days=(0, 1, 3), factor=1 + 1e-5)
    result = compare(wrong, run)
    assert result.seconds == DAY
    assert result.cells.count == min(mesh.cells.count, 864)
    assert [result.errors["l1"], result.errors["l2"]] == pytest.approx([1e-5, 1e-5], rel=0.05)


def test_json_is_all_that_is_printed_and_names_the_map(run, tmp_path, capsys):
    wrong = write_run(tmp_path / "wrong", Cube(12), factor=1.01)
    command("compare", wrong, run, "--json", "--field", "height", "--day", 0, "--dpi", 30)
    report = json.loads(capsys.readouterr().out)
    assert [report[name] for name in ("l1", "l2", "linf")] == pytest.approx([0.01] * 3)
    assert report["map"] == str(wrong / "difference_height_day0.png")
    assert (wrong / "difference_height_day0.png").read_bytes().startswith(b"\x89PNG")


def test_a_run_can_be_compared_with_its_own_start(run, capsys):
    command("compare", run, run, "--other-day", 0, "--no-map")
    expected = compare(run, run, seconds=2 * DAY, choice=Choice(seconds=0)).errors["l2"]
    assert expected > 0.01
    assert f"l2   {expected:.4e}" in capsys.readouterr().out


def test_a_run_has_no_level_to_choose(run):
    with pytest.raises(InputError, match="no use for --level"):
        compare(run, run, choice=Choice(level=300))


def test_records_with_no_time_are_left_out(run, tmp_path):
    killed = write_run(tmp_path / "killed", Cube(12), unfinished=2)
    assert compare(killed, run).summary()["day"] == 1
    assert compare(killed, killed).errors["linf"] == 0


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        (dict(day=15), "has days 0, 1, 2, but .* has day 15"),
        (dict(lat=np.arange(0, 91, 3.0)), "does not cover the globe"),
        (dict(lon=np.arange(-30, 40, 3.0)), "does not cover the globe"),
        (dict(units="m"), r"is in m, which makes it \d\d,\d+ m high.*--other-units"),
        (dict(units="m/s"), "unknown units 'm/s'"),
        (dict(scale_factor=np.nan), "missing values"),
    ],
)
def test_an_unfit_reference_is_refused(run, tmp_path, reference, message):
    with pytest.raises(InputError, match=message):
        compare(run, write_reference(tmp_path / "unfit.nc", **reference))
