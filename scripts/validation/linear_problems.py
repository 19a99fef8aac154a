"""Linear problems whose answers are known: `linear_problems.py NAME KEYS` prints JSON.

KEYS are a model's settings, in JSON. These start MPI, so `make validate` gives them a process.
"""

import json
import sys
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np
from scipy.interpolate import RectBivariateSpline
from scipy.linalg import eigvals
from scipy.sparse.linalg import eigs

import lfric_swe
from lfric_swe._maths.sphere import Reals, distance_from, unit_vectors

GRADIENT = Path(__file__).resolve().parents[1] / "reference/williamson5_gradient_day2.nc"
# From the linearised equations, expanded in Legendre functions. Each is by zonal wavenumber.
# The hours of the Kelvin, mixed, and first two Rossby waves, at rest with a depth of 10 km.
PERIODS = {1: (32.41, 28.42, 120.44, 199.01), 2: (16.38, 38.82, 89.54, 142.08)}
GROWTH_RATES = {4: 1.18, 5: 1.54, 6: 1.72, 7: 1.73, 8: 1.58}  # a day, of Galewsky's jet
_DEGREES = 8  # of the polynomials in which a normal mode is sought


def gradient_error(**keys: Any) -> float:
    """The l2 error, against Dinosaur's, of a day-2 forecast's gradient in Williamson 5."""
    centre = tuple(unit_vectors(*np.radians([150, 40])))

    def bell(lon: Reals, lat: Reals) -> Reals:
        return np.exp(-((distance_from(centre, lon, lat) / 0.3) ** 2))

    with h5netcdf.File(GRADIENT) as file:
        axes = (np.radians(file[name][:]) for name in ("lat", "lon"))
        spline = RectBivariateSpline(*axes, file["gradient"][0], kx=5, ky=5)
    with lfric_swe.Model(swe_test="williamson5", **keys) as model:
        area, radius = model.inner_product("area"), model.settings.planet.radius
        weights = area @ model.make_vector(geopot=bell)
        weights /= weights @ model.make_vector(geopot=1.0)
        gradient = model.linearise(round(2 * 86400 / model.dt)).T @ weights
        ours = model.fields_of(area.inverse @ gradient)["geopot"] * radius**2
        sampled = model.make_vector(geopot=lambda lon, lat: spline.ev(lat, lon % (2 * np.pi)))
        theirs, cells = model.fields_of(sampled)["geopot"], model.field("cell_area")
    return float(np.sqrt(cells @ (ours - theirs) ** 2 / (cells @ theirs**2)))


def _waves(model: "lfric_swe.Model", m: int, degree: int) -> list[Any]:
    """A wave of zonal wavenumber m: as a geopotential, a velocity potential and a stream."""
    polynomial = np.polynomial.Legendre.basis(degree)

    def shape(lon: Reals, lat: Reals) -> Any:
        return np.exp(1j * m * lon) * np.cos(lat) ** m * polynomial(np.sin(lat))

    def east(lon: Reals, lat: Reals) -> Any:
        return 1j * m * shape(lon, lat) / np.cos(lat)

    def north(lon: Reals, lat: Reals) -> Any:
        s, c = np.sin(lat), np.cos(lat)
        slope = c * c * polynomial.deriv()(s) - m * s * polynomial(s)
        return np.exp(1j * m * lon) * c ** (m - 1) * slope

    def vector(**fields: Any) -> Any:
        real, imaginary = (
            model.make_vector(**{k: lambda *x, f=f, p=p: p(f(*x)) for k, f in fields.items()})
            for p in (np.real, np.imag)
        )
        return real + 1j * imaginary

    return [
        vector(geopot=lambda *x: 300 * shape(*x)),
        vector(eastward_wind=east, northward_wind=north),
        vector(eastward_wind=lambda *x: -north(*x), northward_wind=east),
    ]


def period_error(**keys: Any) -> float:
    """The largest relative error in `PERIODS`, by the Rayleigh-Ritz method on one step."""
    errors = []
    with lfric_swe.Model(swe_test="rest", ref_gp=9.80616e4, **keys) as model:
        step, energy = model.linearise(1), model.inner_product("energy")
        for m, periods in PERIODS.items():
            basis = np.transpose([x for k in range(_DEGREES) for x in _waves(model, m, k)])
            dual = (energy @ basis).conj().T
            turns = -np.angle(eigvals(dual @ (step @ basis), dual @ basis))  # eastward, in a step
            # A third are westward gravity waves, a third Rossby waves and a third eastward.
            hours = 2 * np.pi * model.dt / 3600 / abs(np.sort(turns))
            errors.append(hours[[2 * _DEGREES, *range(_DEGREES, _DEGREES + 3)]] / periods - 1)
    return float(np.abs(errors).max())


def growth_error(**keys: Any) -> float:
    """The largest relative error in `GROWTH_RATES`, from ARPACK's eigenvalues of half a day."""
    with lfric_swe.Model(swe_test="galewsky", bump_height=0, **keys) as model:
        linear = model.linearise(round(43200 / model.dt))
        noise = np.random.default_rng(0).standard_normal(linear.shape[0])
        values, vectors = eigs(linear, k=14, v0=noise, ncv=50, tol=1e-3)
        waves = np.exp(1j * np.outer(np.arange(16), model.field("longitude")))
        waves *= model.field("cell_area")
        rates = dict.fromkeys(GROWTH_RATES, 0.0)
        for value, vector in zip(values, vectors.T, strict=True):
            m = int(np.argmax(abs(waves @ model.fields_of(vector.real)["northward_wind"])))
            rates[m] = max(rates.get(m, 0), 2 * np.log(abs(value)))
    return float(max(abs(rates[m] / rate - 1) for m, rate in GROWTH_RATES.items()))


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](**json.loads(sys.argv[2]))))
