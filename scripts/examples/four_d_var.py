"""A twin experiment in 4D-Var: find the start from which a forecast best fits a day's observations.

Stations report the depth and the wind every six hours. The truth is a run with hills and eddies
added to its start, and the first guess is one without. Usage: four_d_var.py [EDGE_CELLS [PICTURE]]
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import minimize

from lfric_swe import Model

EDGE_CELLS = int(sys.argv[1]) if len(sys.argv) > 1 else 16
PICTURE = sys.argv[2] if len(sys.argv) > 2 else "four_d_var.png"
WINDOWS, STEPS, STATIONS, BUMPS = 4, 6, 200, 60
SIZES = {"geopot": 300.0, "eastward_wind": 2.0, "northward_wind": 2.0}  # of the first guess's error
NOISE = 0.02  # an observation's error, as a share of those sizes

model = Model("williamson5", discretisation="spectral_element", edge_cells=EDGE_CELLS, dt=3600)
random = np.random.default_rng(0)  # the same numbers on every rank
first_guess, beginning = model.get_vector(), model.snapshot()


def bumps(count, sharpness):
    """Columns that are vectors: for each variable, bumps of its size at random places."""
    columns = []
    for _ in range(count):
        lon0, lat0 = random.uniform(0, 2 * np.pi), np.arcsin(random.uniform(-1, 1))

        def bump(lon, lat, lon0=lon0, lat0=lat0):
            cosine = np.sin(lat) * np.sin(lat0) + np.cos(lat) * np.cos(lat0) * np.cos(lon - lon0)
            return np.exp(sharpness * (cosine - 1))

        columns += [size * model.make_vector(**{name: bump}) for name, size in SIZES.items()]
    return np.transpose(columns)


# The start is first_guess + errors @ z, where each entry of z is expected to be about 1.
errors, footprints = bumps(BUMPS, 8), bumps(STATIONS, 100)
# A station gives a mean over its footprint, in units of its own error.
stations = (model.inner_product("area") @ footprints).T
stations /= NOISE * (stations @ model.make_vector(**SIZES))[:, None]


def forecast(z):
    model.restore(beginning)
    model.set_vector(first_guess + errors @ z)
    for _ in range(WINDOWS):
        yield (linear := model.linearise(STEPS))
        model.set_vector(linear.end)


def cost_and_gradient(z):
    windows, gradient = list(forecast(z)), 0.0
    misfits = [stations @ each.end - seen for each, seen in zip(windows, observed, strict=True)]
    for linear, misfit in zip(windows[::-1], misfits[::-1], strict=True):
        gradient = linear.T @ (gradient + stations.T @ misfit)
    costs.append((z @ z + np.sum(np.square(misfits))) / 2)
    distances.append(np.linalg.norm((errors @ (z - truth))[model.vector_slices["geopot"]]))
    return costs[-1], z + errors.T @ gradient


truth, costs, distances = random.standard_normal(errors.shape[1]), [], []
observed = [stations @ x.end + random.standard_normal(len(stations)) for x in forecast(truth)]
minimize(cost_and_gradient, 0 * truth, jac=True, method="L-BFGS-B", options={"maxiter": 40})
print(f"the cost has fallen by a factor of: {costs[0] / costs[-1]:.0f}")
print(f"the error of the first depth has fallen by a factor of: {distances[0] / distances[-1]:.1f}")

axes = Figure((5, 3.2), layout="constrained").subplots()
axes.semilogy(np.divide(costs, costs[0]), label="cost")
axes.semilogy(np.divide(distances, distances[0]), label="error of the first depth")
axes.set(xlabel="runs of the model and its adjoint", ylabel="share of the first guess's")
axes.legend()
axes.figure.savefig(PICTURE)
model.close()
