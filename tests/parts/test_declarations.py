"""Tracers, output fields and columns that a case or a forcing declares; and time means."""

import csv

import numpy as np
import pytest
import xarray

from lfric_swe import Case, Forcing, InitialState, InputError, Model, OutputField, register, setting
from lfric_swe._driver.command import main
from lfric_swe.psy import CELLS, V2, ReadWrite, invoke, kernel, sum_X

pytestmark = pytest.mark.filterwarnings("ignore::lfric_swe.ModelWarning")


@kernel(CELLS)
def fall(cell, m: ReadWrite[V2, :], ground: ReadWrite[V2], geopot: ReadWrite[V2], k: float):
    lost = 0.1 * m[cell, int(k)]
    m[cell, int(k)] -= lost
    ground[cell] += lost * geopot[cell]


@register("settling")
class Settling(Forcing):
    field_name: str = setting("fallen", "Of what has settled.")
    column_name: str = setting("on_ground", "Of its integral.")

    def declare_tracers(self):
        return {"dust": 0.0}

    def start(self, geometry):
        self.memory["fallen"] = geometry.scalar(0.0)

    def apply(self, state, clock):
        k = state.tracer_names.index("dust")
        invoke(fall(state.tracers, self.memory["fallen"], state.geopot, k))

    def declare_fields(self, geometry):
        return [OutputField(self.field_name, self.memory["fallen"], "m2 s-2", "settled dust")]

    def declare_diagnostics(self, geometry):
        def in_air(state):
            return state.geopot.owned * state.tracers.owned[:, state.tracer_names.index("dust")]

        return {self.column_name: self.memory["fallen"], "in_air": in_air}


@register("dusty")
class Dusty(Case):
    def initial_state(self):
        self.level = 5e4
        return InitialState(
            geopotential=lambda lon, lat: self.level - 9500 * np.sin(lat) ** 2,
            eastward_wind=lambda lon, lat: 20 * np.cos(lat),
            tracers={"dust": lambda lon, lat: np.cos(lat) * (1 + np.sin(lon))},
        )

    def declare_fields(self, geometry):
        return [OutputField("anomaly", lambda state: state.geopot.owned - self.level)]

    def declare_diagnostics(self, geometry):
        return {"plain_sum": lambda state: invoke(sum_X(state.geopot))[0]}


DUSTY = {"swe_test": "dusty", "forcings": ["settling"], "edge_cells": 6, "tracers": ["uniform"]}


def run(directory, steps, **more):
    with Model(**DUSTY, timestep_end=steps, **more) as model:
        model.run(output_dir=directory, restart=True)
    return xarray.load_dataset(directory / "history.nc")


@pytest.mark.parametrize("time_scheme", ["semi_implicit", "ssprk3"])
def test_what_parts_declare_is_carried_written_plotted_and_restarted(tmp_path, time_scheme):
    keys = {"time_scheme": time_scheme, "diagnostic_frequency": 2}
    run(tmp_path / "split", 2, **keys)
    history = run(tmp_path / "split", 4, **keys)
    xarray.testing.assert_identical(history, run(tmp_path / "whole", 4, **keys))
    assert (history.fallen.units, history.fallen.long_name) == ("m2 s-2", "settled dust")
    assert (history.anomaly == history.geopot - 5e4).all()
    with (tmp_path / "split/diagnostics.csv").open() as file:
        rows = [{name: float(x) for name, x in row.items()} for row in csv.DictReader(file)]
    assert list(rows[0])[-3:] == ["plain_sum", "on_ground", "in_air"]
    dust = rows[0]["in_air"]
    assert [row["in_air"] for row in rows] == pytest.approx(dust * 0.9 ** np.arange(5), rel=1e-13)
    assert rows[4]["on_ground"] == pytest.approx(dust * (1 - 0.9**4), rel=1e-13)
    assert float(history.fallen[-1] @ history.cell_area) == pytest.approx(rows[4]["on_ground"])
    assert rows[4]["plain_sum"] == pytest.approx(float(history.geopot[-1].sum()))
    assert main(["plot", str(tmp_path / "split"), "--field", "fallen", "--dpi", "30"]) == 0


def test_a_start_from_a_history_takes_the_tracer_that_a_forcing_declares(tmp_path):
    history = run(tmp_path, 2)
    keys = {"initial_data.filename": tmp_path, "edge_cells": 6, "forcings": ["settling"]}
    with Model(swe_test="from_file", **keys) as model:
        assert model.field("dust") == pytest.approx(history.dust[-1].values)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"field_name": "vorticity"}, "'vorticity' is one of the model's fields"),
        ({"field_name": "a/b"}, "cannot name a field of history.nc"),
        ({"field_name": "x" * 300}, "at most 255 bytes"),
        ({"column_name": "mass"}, "cannot call a column"),
        ({"column_name": "=1+1"}, "cannot call a column"),
        ({"mean_fields": "rain"}, "io.mean_fields = rain: this run has no field"),
        ({"field_name": "q_mean", "mean_fields": "q"}, "a second 'q_mean'"),
    ],
)
def test_a_bad_name_is_refused_before_anything_is_written(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, 1, **change)
    assert not list(tmp_path.iterdir())


def test_a_time_mean_is_that_of_the_steps_and_survives_a_restart(tmp_path):
    names = ["height", "fallen", "eastward_wind"]
    every = run(tmp_path / "every", 8, diagnostic_frequency=1, fields=names)
    keys = {"diagnostic_frequency": 4, "mean_fields": names, "fields": "q"}
    with pytest.raises(SystemExit):  # after one step, and so within the first interval
        run(tmp_path / "split", 8, wall_time_limit=1e-9, **keys)
    means = run(tmp_path / "split", 8, **keys)
    xarray.testing.assert_identical(means, run(tmp_path / "whole", 8, **keys))
    for name in names:
        steps = every[name].values
        expected = [steps[0], steps[1:5].mean(axis=0), steps[5:].mean(axis=0)]
        np.testing.assert_allclose(means[f"{name}_mean"], expected, atol=1e-14 * abs(steps).max())
    assert means.height_mean.cell_methods == "area: mean time: mean"
    assert means.q.cell_methods == "area: mean time: point"
    assert main(["plot", str(tmp_path / "split"), "--field", "height_mean", "--dpi", "30"]) == 0
