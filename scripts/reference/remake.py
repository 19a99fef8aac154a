"""Remake a reference solution, and print its distance from the shipped one. Needs ducc0.

PYTHONPATH=scripts python -m reference.remake galewsky galewsky_day6.nc
"""

import argparse
import dataclasses
import math
from pathlib import Path

import h5netcdf
import numpy as np

from lfric_swe._maths.sphere import Reals
from lfric_swe._settings.core import DAY
from reference.experiments import EXPERIMENTS, FILTER_SECONDS, Experiment
from reference.spectral import SpectralModel


def solve(experiment: Experiment) -> Reals:
    radius, dt = experiment.config.planet.radius, experiment.dt
    model = SpectralModel(experiment.problem, radius, experiment.truncation)
    model.run(round(experiment.day * DAY / dt), dt, FILTER_SECONDS)
    return model.field(experiment.field, experiment.rows)


def write(experiment: Experiment, values: Reals, path: Path) -> None:
    planet, rows = experiment.config.planet, experiment.rows
    scale = 2.0 ** math.ceil(experiment.decimals * math.log2(10))
    rounded = np.round(np.hstack([values, values[:, :1]]) * scale) / scale
    with h5netcdf.File(path, "w") as file:
        file.attrs.update(
            title=experiment.title,
            source=f"Spectral transform model, T{experiment.truncation}, RK4 with dt = "
            f"{experiment.dt:g} s, del-8 filter on the wind (2 h at the truncation)",
            Conventions="CF-1.8",
            comment=f"Point values. radius {planet.radius:.0f} m, gravity {planet.gravity} m s-2, "
            f"omega {planet.omega} s-1. Longitude 360 repeats 0.",
        )
        file.dimensions = {"lat": rows, "lon": 2 * rows - 1}
        for name, ends, way in (("lat", (-90, 90), "north"), ("lon", (0, 360), "east")):
            angles = np.linspace(*ends, file.dimensions[name].size)
            file.create_variable(name, (name,), data=angles).attrs["units"] = f"degrees_{way}"
        field = file.create_variable(
            experiment.field, ("lat", "lon"), "f4", data=rounded, compression="gzip", shuffle=True
        )
        field.attrs["units"] = experiment.units


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=EXPERIMENTS)
    parser.add_argument("output", type=Path, metavar="OUT.nc")
    parser.add_argument("--truncation", type=int, help="for a quicker run, with a longer step")
    given = parser.parse_args()
    experiment = EXPERIMENTS[given.case]
    if given.truncation:
        steps = math.ceil(DAY / experiment.dt * given.truncation / experiment.truncation)
        experiment = dataclasses.replace(experiment, truncation=given.truncation, dt=DAY / steps)
    values = solve(experiment)
    write(experiment, values, given.output)
    print(f"l2 distance from {experiment.shipped.name}: {experiment.difference(values):.3g}")


if __name__ == "__main__":
    main()
