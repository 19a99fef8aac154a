"""A twin experiment: an ensemble filter learns a flow from noisy observations of its depth.

The filter is the serial square-root one of Whitaker and Hamill (2002). One model plays every part:
the truth, a free run and each member are snapshots of it. Usage: ensemble_filter.py [DAYS]
"""

import sys

import numpy as np

from lfric_swe import Model

MEMBERS, STATIONS, HOURS = 12, 120, 6
NOISE = 10.0  # of an observation of the geopotential, m²/s²
REACH = 0.45  # radians, over which an observation's influence fades
INFLATION = 1.03  # makes up for the spread that a small ensemble loses
NAMES = ("geopot", "eastward_wind", "northward_wind")

model = Model(swe_test="williamson5", edge_cells=12, dt=3600)
random = np.random.default_rng(0)  # the same numbers on every rank
lon, lat, area = map(model.field, ("longitude", "latitude", "cell_area"))
places = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1)
stations = random.choice(len(area), STATIONS, replace=False)
start = model.snapshot()


def disturbed():
    """The initial state, with smooth random hills and hollows of about 30 m in its surface."""
    centres = places[random.choice(len(area), 40)]
    model.restore(start)
    model.increment(geopot=np.exp(8 * (places @ centres.T - 1)) @ random.normal(0, 300, 40))
    return model.snapshot()


def forecast(snapshot):
    """A snapshot one cycle later, and its (field, cell) values."""
    model.restore(snapshot)
    model.run(days=HOURS / 24)
    return model.snapshot(), np.array([model.field(name) for name in NAMES])


def analyse(values, observations):
    """Draw (member, field, cell) values towards the observations, one station at a time."""
    mean = values.mean(axis=0)
    spread = INFLATION * (values - mean)
    for station, observed in zip(stations, observations, strict=True):
        here = spread[:, 0, station].copy()
        variance = here @ here / (MEMBERS - 1) + NOISE**2
        nearness = np.exp((places @ places[station] - 1) / REACH**2)
        gain = nearness * np.tensordot(here, spread, 1) / (MEMBERS - 1) / variance
        mean += gain * (observed - mean[0, station])
        spread -= np.multiply.outer(here, gain) / (1 + NOISE / np.sqrt(variance))
    return mean + spread


def error_in_metres(values, true_values):
    return np.sqrt(np.average((values[0] - true_values[0]) ** 2, weights=area)) / 9.80616


truth, free, members = disturbed(), start, [disturbed() for _ in range(MEMBERS)]
print("day  free run  filter   (root-mean-square error of the depth, m)")
for _ in range(round(float(sys.argv[1] if len(sys.argv) > 1 else 6) * 24 / HOURS)):
    (truth, true_values), (free, free_values) = forecast(truth), forecast(free)
    members, values = map(list, zip(*map(forecast, members), strict=True))
    observations = true_values[0, stations] + random.normal(0, NOISE, STATIONS)
    analysis = analyse(np.array(values), observations)
    for k in range(MEMBERS):
        model.restore(members[k])
        model.increment(**dict(zip(NAMES, analysis[k] - values[k], strict=True)))
        members[k] = model.snapshot()
    errors = [error_in_metres(x, true_values) for x in (free_values, analysis.mean(axis=0))]
    print(f"{model.time / 86400:4.2f} {errors[0]:8.2f} {errors[1]:7.2f}")
model.close()
