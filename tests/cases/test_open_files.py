"""A file that the script has open through xarray is read, and its run can be continued."""

import numpy as np
import pytest
import xarray
from weather_files import rise_of, saved, start, weather

from lfric_swe import Model
from lfric_swe._analysis.runs import open_history

ENGINES = ["netcdf4", "h5netcdf"]


@pytest.mark.parametrize("engine", ENGINES)
def test_open_data_is_read(tmp_path, engine):
    path = saved(tmp_path / "data.nc", weather(7))
    with xarray.open_dataset(path, engine=engine):
        assert rise_of(start(path)) == 7


@pytest.mark.parametrize("engine", ENGINES)
def test_a_restart_is_seen_by_the_next_reader_and_spares_the_last(tmp_path, engine):
    def run_to(step):
        with Model("williamson5", edge_cells=8, timestep_end=step, diagnostic_frequency=1) as model:
            model.run(output_dir=tmp_path, restart=True)
            return model.field("geopot")

    path, first = tmp_path / "history.nc", run_to(1)
    with xarray.open_dataset(path, engine=engine) as earlier:
        last = run_to(3)
        with xarray.open_dataset(path, engine=engine) as later, open_history(path) as history:
            assert later.sizes["time"] == len(history.times) == 4
            np.testing.assert_array_equal(later.geopot[-1], last)
        np.testing.assert_array_equal(earlier.geopot[-1], first)
