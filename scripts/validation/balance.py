"""A balanced start: the depths that it recovers, and how quiet it is."""

from pathlib import Path

import numpy as np
import xarray

from lfric_swe._maths.norms import norms
from lfric_swe._maths.sphere import lonlat
from validation import THEORY, Run, Study, above, convergence_order, section
from validation.layers import HIGH_ORDER, PUBLISHED, SPECTRAL
from validation.real_weather import WEATHER, needs_data

_CASES = {"williamson2": {}, "williamson3": {}, "williamson6": {}, "galewsky": {"bump_height": 0}}


@section
def balanced_start(study: Study) -> None:
    """The depths of four flows from their winds alone, and the quietness of balanced noise."""
    for case, given in _CASES.items():
        for scheme, order in ((PUBLISHED, 2), (HIGH_ORDER, 4), (SPECTRAL, 4)):
            errors = []
            for n in (48, 96) if case == "galewsky" else (24, 48):
                keys = {"discretisation": scheme, "days": 1 / 1440, "dt": 60, **given}
                exact, found = (
                    study.case(case, n, f"{scheme}_start_{x}", balance=x, **keys)
                    for x in (False, True)
                )
                errors.append(found.against(exact, "geopot", 0).errors["l2"])
            study.check(
                f"{case}, {scheme}: order (l2 {errors[1]:.1e})",
                convergence_order(*errors),
                above(0.85 * order),
                THEORY,
            )

    keys = {"days": 1, "every": 1 / 24, "dt": 900, "perturbation": 10, "forcings": "none"}
    loud, quiet = (
        study.case("rest", 48, x, perturbation_kind=x, **keys) for x in ("depth", "balanced")
    )
    study.pin(
        "balanced noise's divergence, over plain noise's", _noise(quiet) / _noise(loud), 0.0453
    )


def _noise(run: Run) -> float:
    """The root mean square of the divergence in the first day, which is mostly gravity waves'."""
    squares = [run.field("divergence", hour / 24) ** 2 for hour in range(1, 25)]
    return float(np.sqrt(np.average(np.mean(squares, axis=0), weights=run.cells.areas)))


@section
@needs_data
def balanced_weather(study: Study, earth: Path) -> None:
    """Real weather from its winds alone, or its height alone."""
    files = {"both": earth / WEATHER}
    with xarray.open_dataset(files["both"]) as data:
        for name, dropped in (("winds", ["z"]), ("height", ["u", "v"])):
            files[name] = study.runner.output / f"only_{name}.nc"
            data.drop_vars(dropped).drop_encoding().to_netcdf(files[name], engine="h5netcdf")

    def start(name: str, balance: bool) -> Run:
        keys = {"days": 1, "every": 1 / 24, "dt": 900, "initial_data.filename": files[name]}
        return study.case(
            "from_file", 48, f"{name}_{balance}", balance=balance, filter_hours=0, **keys
        )

    given, from_winds, from_height = (
        start("both", False),
        start("winds", True),
        start("height", True),
    )
    area, is_tropical = given.cells.areas, abs(lonlat(given.cells.centres)[1]) < np.radians(20)
    heights = (run.field("height", 0) for run in (from_winds, given))
    anomalies = [x - np.average(x, weights=area) for x in heights]
    study.pin("height's l2 error from the winds", norms(*anomalies, area)["l2"], 0.0373)
    winds = [
        run.field("eastward_wind", 0) + 1j * run.field("northward_wind", 0)
        for run in (from_height, given)
    ]
    for name, where, last in (("outside", ~is_tropical, 1.19), ("inside", is_tropical, 1.67)):
        error = np.sqrt(np.average(abs(winds[0] - winds[1]) ** 2, weights=area * where))
        study.pin(f"wind's error from the height, {name} 20° (m/s)", error, last)
    study.pin(
        "divergence from the winds, over the data's start",
        _noise(from_winds) / _noise(given),
        0.929,
    )
    study.pin("  and from the height", _noise(from_height) / _noise(given), 0.358)
