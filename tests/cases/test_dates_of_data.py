"""A record is found by its date however its file counts time, and the output is dated from it."""

import re

import numpy as np
import pytest
import zarr
from weather_files import HOURS, rise_of, saved, settings_for, start, weather

from lfric_swe import InputError, Model
from lfric_swe._catalogue import load

pytestmark = pytest.mark.filterwarnings("ignore::lfric_swe.ModelWarning")

DAYS = "days since 1990-01-01"
# Two times, their units and calendar, and the date of the second.
CLOCKS = {
    "cdo's days": ([19900301, 19900302.5], "day as %Y%m%d.%f", "", "1990-03-02 12:00:00"),
    "cdo's thirds": ([19900301, 19900301.33333333], "day as %Y%m%d.%f", "", "1990-03-01 08:00:00"),
    "cdo's months": ([199012.0, 199101], "month as %Y%m.%f", "", "1991-01-01 00:00:00"),
    "cdo's years": ([1989.0, 1990.2], "year as %Y.%f", "", "1990-03-15 00:00:00"),
    "months": ([0, 1], "months since 1990-03-01", "", "1990-04-01 00:00:00"),
    "a shorter month": ([0, 1], "Months Since 1990-03-31 06:00", "", "1990-04-30 06:00:00"),
    "mid-month": ([361.5, 362.5], "months since 1960-01-01", "360", "1990-03-16 00:00:00"),
    "years": ([0, 2], "years since 1988-03-01", "", "1990-03-01 00:00:00"),
    "weeks": ([0, 1], "weeks since 1990-03-01", "", "1990-03-08 00:00:00"),
    "GFDL's calendar": ([0, 30], DAYS, "THIRTY_DAY_MONTHS", "1990-02-01 00:00:00"),
    "no leap years": ([0, 59], "days since 1992-01-01", "NO_LEAP", "1992-03-01 00:00:00"),
    "utc": ([0, 31], DAYS, "utc", "1990-02-01 00:00:00"),
    "from year 0": ([0, 366], "days since 0000-01-01", "", "0001-01-01 00:00:00"),
    "single precision": (
        np.float32([32931, 32931 + 1 / 3]),
        *("days since 1900-01-01", "", "1990-03-01 08:00:00"),
    ),
}


def dated(folder, times, units, calendar=""):
    attrs = {"units": units} | ({"calendar": calendar} if calendar else {})
    return saved(folder / "data.nc", weather([0, 100], time=(times, attrs)))


@pytest.mark.parametrize("clock", CLOCKS)
def test_a_record_is_found_by_its_date_and_dates_the_output(tmp_path, clock):
    *axis, date = CLOCKS[clock]
    path = dated(tmp_path, *axis)
    assert rise_of(start(path, date=date)) == 100
    assert load(None, settings_for(path, time_index=1)).time.calendar_start == date


def test_a_date_is_matched_within_the_precision_of_its_axis_and_no_further(tmp_path):
    path = dated(tmp_path, *CLOCKS["single precision"][:2])
    assert rise_of(start(path, date="1990-03-01 07:58:08")) == 100
    with pytest.raises(InputError, match="no record on 1990-03-01 08:05"):
        start(path, date="1990-03-01 08:05")


@pytest.mark.filterwarnings("ignore")
def test_zarr_may_hold_numpys_dates(tmp_path):
    path, version_2 = tmp_path / "data.zarr", {} if zarr.__version__ < "3" else {"zarr_format": 2}
    weather([0, 100], time=[0, 1]).to_zarr(path, consolidated=False, **version_2)
    axis = zarr.create(2, dtype="M8[ns]", store=str(path), path="time", overwrite=True, **version_2)
    axis[:] = np.array(["1990-03-01", "1990-03-02"], "M8[ns]")
    axis.attrs["_ARRAY_DIMENSIONS"] = ["time"]
    assert rise_of(start(path, date="1990-03-02")) == 100


@pytest.mark.parametrize(
    ("units", "calendar", "note"),
    [
        (DAYS, "360_day", "dated 1990-02-30 00:00:00, which .* dated from 2016-01-01"),
        ("days since 0000-01-01", "", "dated 0000-02-29 00:00:00, which .* dated from 2016-01-01"),
        (DAYS, "none", "no date in the calendar 'none', so the output is dated from 2016-01-01"),
        ("sols since 1990-01-01", "", "times in 'sols since 1990-01-01', which give no date"),
        (DAYS, "noleap", "calendar is noleap, but the output counts on in the Gregorian"),
    ],
)
def test_dates_that_the_output_cannot_follow_are_noted(tmp_path, units, calendar, note):
    path = dated(tmp_path, [58, 59], units, calendar)
    problem = start(path, time_index=1)
    assert rise_of(problem) == 100
    assert re.search(note, problem.notes[-1])
    assert len(start(path, time_index=1, calendar_start="1990-03-01").notes) == 3


def test_the_first_record_has_the_datas_date_whatever_the_first_steps_number(tmp_path):
    path = saved(tmp_path / "data.nc", weather([0], time=([30], HOURS)))
    with Model(**settings_for(path, edge_cells=8, dt=7200, timestep_start=97)) as model:
        assert model.to_xarray().time.values[0] == np.datetime64("1990-03-02T06")
