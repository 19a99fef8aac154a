"""Galewsky's jet in Dinosaur, Google's spectral core, in float64 on one core.

    dinosaur_galewsky.py TRUNCATION CORE OUT.npz

It saves the seconds of stepping, and day 6's vorticity on the reference's quarter-degree grid.
The time scheme is Dinosaur's SIL3, and the filter is the reference's del-8.
"""

import os
import sys
import time
from types import SimpleNamespace

TRUNCATION, CORE, OUTPUT = int(sys.argv[1]), int(sys.argv[2]), sys.argv[3]
os.sched_setaffinity(0, {CORE})  # before JAX starts its threads

import jax  # noqa: E402
import numpy as np  # noqa: E402
from dinosaur import coordinate_systems, layer_coordinates, shallow_water  # noqa: E402
from dinosaur import spherical_harmonic as harmonics  # noqa: E402
from dinosaur import time_integration as stepping  # noqa: E402

from lfric_swe._cases.case import make_problem as make_case  # noqa: E402
from lfric_swe._catalogue import load  # noqa: E402

jax.config.update("jax_enable_x64", True)

# Dinosaur's units are the planet's radius and 1 / (2 omega).
config = load(None, {"swe_test": "galewsky"})
case, rate = make_case(config, 0.0), 2 * config.planet.omega
speed = config.planet.radius * rate
grid = harmonics.Grid.construct(TRUNCATION, -(-(3 * TRUNCATION + 1) // 4))
lon, sin_lat = (np.asarray(axis) for axis in grid.nodal_mesh)
at = ((lon + np.pi) % (2 * np.pi) - np.pi, np.arcsin(sin_lat))
mean = config.shallow_water_settings.ref_gp
u, v = (part[None] / speed for part in case.wind(*at))
potential = grid.to_modal((case.total_geopotential(*at)[None] - mean) / speed**2)
state = shallow_water.State(
    *harmonics.uv_nodal_to_vor_div_modal(grid, u, v), grid.clip_wavenumbers(potential)
)

equations = shallow_water.ShallowWaterEquations(
    coordinate_systems.CoordinateSystem(grid, layer_coordinates.LayerCoordinates(1)),
    SimpleNamespace(angular_velocity=0.5),
    None,
    np.array([mean / speed**2]),
)
steps = round(6 * 86400 / 600 * TRUNCATION / 85)  # of 600 s at T85
dt = 6 * 86400 * rate / steps
damping = stepping.exponential_step_filter(grid, dt, tau=7200 * rate, order=4)
step = stepping.step_with_filters(stepping.imex_rk_sil3(equations, dt), [damping])
run = jax.jit(stepping.repeated(step, steps)).lower(state).compile()

began = time.perf_counter()
state = jax.block_until_ready(run(state))
seconds = time.perf_counter() - began

fine = harmonics.Grid(
    longitude_wavenumbers=grid.longitude_wavenumbers,
    total_wavenumbers=grid.total_wavenumbers,
    longitude_nodes=1440,
    latitude_nodes=721,
    latitude_spacing="equiangular_with_poles",
)
np.savez(OUTPUT, seconds=seconds, vorticity=rate * np.asarray(fine.to_nodal(state.vorticity))[0].T)
