"""Run a reference's case in Dinosaur, Google's spectral core, on one core. Needs dinosaur.

    PYTHONPATH=scripts python -m reference.with_dinosaur galewsky 85 600

It prints, as JSON, the seconds of stepping and the l2 distance from the reference. The time scheme
is Dinosaur's SIL3, and the filter is the reference's del-8.
"""

import argparse
import json
import os
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from lfric_swe._maths.sphere import Reals
from lfric_swe._settings.core import DAY
from reference.experiments import EXPERIMENTS, FILTER_SECONDS, Experiment


def solve(experiment: Experiment, truncation: int, dt: float, bits: int) -> tuple[Reals, float]:
    """The field on the reference's grid, and the seconds that the steps took."""
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})  # before JAX starts its threads
    import jax
    from dinosaur import coordinate_systems, layer_coordinates, shallow_water
    from dinosaur import spherical_harmonic as harmonics
    from dinosaur import time_integration as stepping

    jax.config.update("jax_enable_x64", bits == 64)
    # Dinosaur's units are the planet's radius and 1 / (2 omega).
    problem, planet = experiment.problem, experiment.config.planet
    rate = 2 * planet.omega
    speed = planet.radius * rate
    fast, nodes = harmonics.FastSphericalHarmonics, -(-(3 * truncation + 1) // 4)
    grid = harmonics.Grid.construct(truncation, nodes, spherical_harmonics_impl=fast)
    lon, sin_lat = (np.asarray(axis, np.float64) for axis in grid.nodal_mesh)
    at = ((lon + np.pi) % (2 * np.pi) - np.pi, np.arcsin(sin_lat))
    ground = problem.surface_geopotential(*at) / speed**2
    depth = problem.total_geopotential(*at) / speed**2 - ground
    mean = float(np.average(depth, weights=np.cos(at[1])))
    orography, potential = (grid.clip_wavenumbers(grid.to_modal(x)) for x in (ground, depth - mean))
    wind = (part[None] / speed for part in problem.wind(*at))
    state = shallow_water.State(*harmonics.uv_nodal_to_vor_div_modal(grid, *wind), potential[None])

    equations = shallow_water.ShallowWaterEquations(
        coordinate_systems.CoordinateSystem(grid, layer_coordinates.LayerCoordinates(1)),
        SimpleNamespace(angular_velocity=0.5),
        orography,
        np.array([mean]),
    )
    steps = round(experiment.day * DAY / dt)
    dt = experiment.day * DAY * rate / steps
    damping = stepping.exponential_step_filter(grid, dt, tau=FILTER_SECONDS * rate, order=4)
    step = stepping.step_with_filters(stepping.imex_rk_sil3(equations, dt), [damping])
    run = jax.jit(stepping.repeated(step, steps)).lower(state).compile()
    began = time.perf_counter()
    state = jax.block_until_ready(run(state))
    seconds = time.perf_counter() - began

    even = harmonics.Grid(
        longitude_wavenumbers=grid.longitude_wavenumbers,
        total_wavenumbers=grid.total_wavenumbers,
        longitude_nodes=2 * (experiment.rows - 1),
        latitude_nodes=experiment.rows,
        latitude_spacing="equiangular_with_poles",
        spherical_harmonics_impl=fast,
    )
    modes, scale, offset = {
        "vorticity": (state.vorticity[0], rate, 0.0),
        "total_geopot": (state.potential[0] + orography, speed**2, mean),
    }[experiment.field]
    return scale * (np.asarray(even.to_nodal(modes), np.float64).T + offset), seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=EXPERIMENTS)
    parser.add_argument("truncation", type=int)
    parser.add_argument("dt", type=float, help="seconds")
    parser.add_argument("--bits", type=int, choices=(32, 64), default=64)
    parser.add_argument("--against", type=Path, metavar="FILE", help="also one that `remake` wrote")
    given = parser.parse_args()
    experiment = EXPERIMENTS[given.case]
    values, seconds = solve(experiment, given.truncation, given.dt, given.bits)
    found = {"seconds": seconds, "l2": experiment.difference(values)}
    if given.against:
        found["l2_from_other"] = experiment.difference(values, given.against)
    print(json.dumps(found))


if __name__ == "__main__":
    main()
