"""Seeded noise in the initial depth, which tells the members of an ensemble apart."""

import math

import numpy as np

from lfric_swe._cases.problem import Scalar
from lfric_swe._errors import InputError
from lfric_swe._infrastructure.mesh.base import GlobalMesh, Reals
from lfric_swe._infrastructure.parallel.reductions import Reductions
from lfric_swe._maths.hashing import scramble
from lfric_swe._maths.sphere import unit_vectors
from lfric_swe._schemes import post_mortem
from lfric_swe._schemes.scheme import Scheme

_WAVES = 32
_WAVENUMBERS = (4, 16)  # the least and the most, round the sphere or along the plane


def perturb(scheme: Scheme) -> None:
    """Add noise with no mass, whose root mean square over the cells is the one asked for."""
    config, domain, elements = scheme.config, scheme.domain, scheme.elements
    noise = elements.project(_random_waves(config.initial_data.seed, domain.mesh))
    values, area = elements.cell_values(noise), elements.area.owned
    exact = Reductions(domain.comm, domain.timers, domain.mesh.cell_count, reproducible=True)
    total, first, second = exact.sums(area, area * values, area * values**2)
    mean = first / total
    size = config.initial_data.perturbation * config.planet.gravity
    scale = size / math.sqrt(second / total - mean**2)
    scheme.state.geopot.assign(scheme.state.geopot.owned + scale * (noise.owned - mean))
    if fault := post_mortem.bad_value(scheme):
        raise InputError(f"With initial_data.perturbation, {fault}: make it smaller.")


def _random_waves(seed: int, mesh: GlobalMesh) -> Scalar:
    """A sum of plane waves, which is the same function on any mesh and with any numpy."""
    counters = np.arange(4 * _WAVES, dtype=np.uint64) + scramble(np.array([seed + 1], np.uint64))
    sizes, turns, rises, phases = (scramble(counters) / 2.0**64).reshape(4, -1)
    sizes = np.interp(sizes, (0, 1), _WAVENUMBERS)[:, None]
    if lengths := mesh.flat_lengths:
        ways = unit_vectors(2 * np.pi * turns, np.zeros(_WAVES))[:, :2]
        vectors = 2 * np.pi * np.rint(sizes / 2 * ways) / lengths
    else:
        vectors = sizes * unit_vectors(2 * np.pi * turns, np.arcsin(2 * rises - 1))

    def waves(lon: Reals, lat: Reals) -> Reals:
        place = (lon, lat) if lengths else np.moveaxis(unit_vectors(lon, lat), -1, 0)
        total = np.zeros(np.shape(lon))
        for vector, phase in zip(vectors, 2 * np.pi * phases, strict=True):
            total += np.cos(sum(k * x for k, x in zip(vector, place, strict=True)) + phase)
        return total

    return waves
