"""A spectral transform model of the shallow-water equations, in vector-invariant form.

    ∂u/∂t = -(ζ + f) u^⊥ - ∇(|u|²/2 + Φ + Φs),    ∂Φ/∂t = -∇·(Φu)

The wind is a sum of gradients and curls of spherical harmonics. Products are formed on a Gaussian
grid that does not alias them, and the time scheme is the classical fourth-order Runge-Kutta one.
"""

import ducc0
import numpy as np
from numpy.typing import NDArray

from lfric_swe._cases.problem import Problem
from lfric_swe._maths.sphere import Reals

Modes = NDArray[np.complex128]  # (components, harmonics)


class GaussianGrid:
    """Transforms of scalars, (1, ...), and of (southward, eastward) vectors, (2, ...)."""

    def __init__(self, truncation: int, rows: int, columns: int) -> None:
        self._truncation, self._rows, self._columns = truncation, rows, columns
        self._weights = ducc0.sht.get_gridweights("GL", rows)[:, None] / columns
        east = np.linspace(0, 2 * np.pi, columns, endpoint=False)
        self.lon, self.lat = np.meshgrid(
            (east + np.pi) % (2 * np.pi) - np.pi, np.pi / 2 - ducc0.misc.GL_thetas(rows)
        )

    def values(self, modes: Modes) -> Reals:
        size = {"lmax": self._truncation, "ntheta": self._rows, "nphi": self._columns}
        return ducc0.sht.synthesis_2d(alm=modes, spin=len(modes) - 1, geometry="GL", **size)

    def modes(self, *values: Reals) -> Modes:
        return ducc0.sht.adjoint_synthesis_2d(
            map=np.array(values) * self._weights,
            spin=len(values) - 1,
            lmax=self._truncation,
            geometry="GL",
        )


class SpectralModel:
    """The state's rows are the wind's gradient part, its curl part, and the depth's Φ."""

    def __init__(self, problem: Problem, radius: float, truncation: int) -> None:
        self._truncation, rows = truncation, 3 * (truncation + 1) // 2
        self._grid = GaussianGrid(truncation, rows, ducc0.fft.good_size(3 * truncation + 1, True))
        degrees = np.concatenate([np.arange(m, truncation + 1) for m in range(truncation + 1)])
        self._wavenumbers = np.sqrt(degrees * (degrees + 1.0)) / radius
        self._coriolis = problem.coriolis(self._grid.lon, self._grid.lat)

        fine = GaussianGrid(truncation, 4 * rows, 8 * rows)  # or a mountain's cone would alias
        eastward, northward = problem.wind(fine.lon, fine.lat)
        self._ground = fine.modes(problem.surface_geopotential(fine.lon, fine.lat))
        surface = fine.modes(problem.total_geopotential(fine.lon, fine.lat))
        self._state = np.vstack([fine.modes(-northward, eastward), surface - self._ground])

    def run(self, steps: int, dt: float, filter_seconds: float) -> None:
        relative = self._wavenumbers / self._wavenumbers.max()
        damping = np.exp(-dt / filter_seconds * relative**8)
        for _ in range(steps):
            slopes = [self._tendency(self._state)]
            for fraction in (0.5, 0.5, 1.0):
                slopes.append(self._tendency(self._state + fraction * dt * slopes[-1]))
            self._state += dt / 6 * (slopes[0] + 2 * (slopes[1] + slopes[2]) + slopes[3])
            self._state[:2] *= damping

    def field(self, name: str, rows: int) -> Reals:
        """`vorticity` or `total_geopot`, on an even grid from the south pole and longitude 0."""
        fields = {
            "vorticity": -self._wavenumbers * self._state[1:2],
            "total_geopot": self._state[2:] + self._ground,
        }
        size = {"lmax": self._truncation, "ntheta": rows, "nphi": 2 * (rows - 1)}
        return ducc0.sht.synthesis_2d(alm=fields[name], spin=0, geometry="CC", **size)[0, ::-1]

    def _tendency(self, state: Modes) -> Modes:
        grid, wavenumbers = self._grid, self._wavenumbers
        southward, eastward = grid.values(state[:2])
        [geopot], [vorticity] = grid.values(state[2:]), grid.values(-wavenumbers * state[1:2])
        absolute = vorticity + self._coriolis
        acceleration = grid.modes(absolute * eastward, -absolute * southward)
        bernoulli = grid.modes((southward**2 + eastward**2) / 2) + state[2:] + self._ground
        acceleration[:1] -= wavenumbers * bernoulli
        flux = grid.modes(geopot * southward, geopot * eastward)
        return np.vstack([acceleration, wavenumbers * flux[:1]])
