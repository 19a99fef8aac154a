"""A wind's mean kinetic energy by total wavenumber, in its rotational and divergent parts."""

from collections.abc import Iterator

import numpy as np

from lfric_swe._maths.sphere import Reals


def spherical_spectra(u: Reals, v: Reals, truncation: int) -> Reals:
    """(2, degree) from (latitude, longitude) components on a Gaussian grid, from the south.

    The wind is projected on the gradient of each spherical harmonic, and on that turned by 90°.
    """
    sines, weights = np.polynomial.legendre.leggauss(len(u))
    orders = np.arange(truncation + 1)
    scale = weights / 2 / np.sqrt(1 - sines**2)
    east, north = (scale * np.fft.rfft(x, norm="forward")[:, orders].T for x in (u, v))
    energy = np.zeros((2, truncation + 1))
    for degree, (values, slopes) in enumerate(_legendre(sines, truncation), start=1):
        m, a, b = orders[: degree + 1], east[: degree + 1], north[: degree + 1]
        rotational = (slopes * a).sum(axis=1) + 1j * m * (values * b).sum(axis=1)
        divergent = (slopes * b).sum(axis=1) - 1j * m * (values * a).sum(axis=1)
        power = np.abs([rotational, divergent]) ** 2 * np.where(m, 2, 1)
        energy[:, degree] = power.sum(axis=1) / (2 * degree * (degree + 1))
    return energy


def _legendre(sines: Reals, truncation: int) -> Iterator[tuple[Reals, Reals]]:
    """From degree 1: (order, latitude) functions of unit mean square, and their cos φ ∂/∂φ."""
    shape = (truncation + 1, len(sines))
    before, last, ratios = np.zeros(shape), np.zeros(shape), np.zeros((truncation + 1, 1))
    last[0] = 1
    for n in range(1, truncation + 1):
        new_ratios = np.sqrt((n**2 - np.arange(n)[:, None] ** 2) / (4 * n**2 - 1))
        before[:n] = (sines * last[:n] - ratios[:n] * before[:n]) / new_ratios
        before[n] = np.sqrt((1 + 0.5 / n) * (1 - sines**2)) * last[n - 1]
        before, last, ratios[:n] = last, before, new_ratios
        up_to = slice(n + 1)
        yield last[up_to], (2 * n + 1) * ratios[up_to] * before[up_to] - n * sines * last[up_to]


def planar_spectra(u: Reals, v: Reals, lengths: tuple[float, float]) -> Reals:
    """(2, wavenumber) from (y, x) components, in rings of whole waves along the longer side."""
    kx, ky = np.meshgrid(
        *(
            np.fft.fftfreq(n, 1 / n) * max(lengths) / x
            for n, x in zip(u.shape[::-1], lengths, strict=True)
        )
    )
    east, north = np.fft.fft2([u, v], norm="forward")
    size = np.hypot(kx, ky)
    divergent = abs(kx * east + ky * north) ** 2 / np.maximum(size, 1) ** 2 / 2
    rotational = (abs(east) ** 2 + abs(north) ** 2) / 2 - divergent
    rings = np.rint(size).astype(np.int64).ravel()
    return np.maximum([np.bincount(rings, x.ravel()) for x in (rotational, divergent)], 0)
