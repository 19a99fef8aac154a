"""Seeded noise in the initial state, which tells the members of an ensemble apart."""

import math

import numpy as np

from lfric_swe._cases.initialisation import BALANCED
from lfric_swe._errors import InputError
from lfric_swe._infrastructure.mesh.base import GlobalMesh, Reals
from lfric_swe._maths.hashing import uniform
from lfric_swe._maths.sphere import east_north, unit_vectors
from lfric_swe._schemes import post_mortem
from lfric_swe._schemes.layering import in_every_layer, whole_depth
from lfric_swe._schemes.scheme import Scheme
from lfric_swe.algorithms.state import State
from lfric_swe.psy import Field, aX_plus_bY, inc_X_plus_bY, invoke, setval_X

_WAVES = 32
_WAVENUMBERS = (4, 16)  # the least and the most, round the sphere or along the plane
_TRIAL_FROUDE = 1e-3  # of the wind with which the balance's response is measured


def perturb(scheme: Scheme) -> None:
    """Add noise with no mass, whose root mean square in the whole depth is the one asked for."""
    config = scheme.config
    waves = _RandomWaves(config.initial_data.seed, scheme.domain.mesh)
    add = _add_balanced if config.initial_data.perturbation_kind == BALANCED else _add_to_depth
    add(scheme, waves, config.initial_data.perturbation * config.planet.gravity)
    if fault := post_mortem.bad_value(scheme):
        raise InputError(f"With initial_data.perturbation, {fault}: make it smaller.")


def _add_to_depth(scheme: Scheme, waves: "_RandomWaves", size: float) -> None:
    """Any layers share it equally."""
    elements, geopot = scheme.elements, scheme.state.geopot
    noise = elements.project(waves.values)
    values, area = elements.cell_values(noise), elements.area.owned
    total, first, second = elements.exact_sums(area, area * values, area * values**2)
    mean = first / total
    scale = size / math.sqrt(second / total - mean**2) / geopot.layers
    geopot.assign(geopot.owned + scale * (in_every_layer(noise).owned - mean))


def _add_balanced(scheme: Scheme, waves: "_RandomWaves", size: float) -> None:
    """The waves are a stream function. The depth gains the change in its balanced part.

    That change is quadratic in the wind that is added, so three balances give it for any amount.
    """
    elements, state = scheme.elements, scheme.state
    wind = elements.project_wind(waves.wind)
    [deepest] = scheme.domain.reductions.maxima(state.geopot.owned.ravel())
    trial = _TRIAL_FROUDE * math.sqrt(deepest)
    less, same, more = (_balanced(scheme, wind, x).geopot.owned for x in (-trial, 0.0, trial))
    linear, quadratic, change = (more - less) / 2, (more + less) / 2 - same, state.geopot.like()

    def on_cells(values: Reals) -> Reals:
        change.assign(values)
        return whole_depth(elements.cell_values(change))

    a, b = on_cells(linear), on_cells(quadratic)
    roots = np.roots([*elements.exact_means(b * b, 2 * a * b, a * a), 0.0, -(size**2)])
    amount = min(root.real for root in roots if root.real > 0 and not root.imag)
    change.assign(amount * (linear + amount * quadratic))
    invoke(inc_X_plus_bY(state.u, amount * trial, wind), inc_X_plus_bY(state.geopot, 1.0, change))


def _balanced(scheme: Scheme, wind: Field, amount: float) -> State:
    given = State.of(scheme.state.dynamics())
    state = given.like()
    invoke(*map(setval_X, state.fields().values(), given.fields().values()))
    invoke(aX_plus_bY(state.u, 1.0, given.u, amount, wind))
    scheme.balance(state)
    return state


class _RandomWaves:
    """A sum of plane waves, which is the same function on any mesh and with any numpy."""

    def __init__(self, seed: int, mesh: GlobalMesh) -> None:
        sizes, turns, rises, phases = uniform(seed, np.arange(4 * _WAVES)).reshape(4, -1)
        sizes = np.interp(sizes, (0, 1), _WAVENUMBERS)[:, None]
        self._is_flat, self._phases = bool(mesh.flat_lengths), 2 * np.pi * phases
        if lengths := mesh.flat_lengths:
            ways = unit_vectors(2 * np.pi * turns, np.zeros(_WAVES))[:, :2]
            self._vectors = 2 * np.pi * np.rint(sizes / 2 * ways) / lengths
        else:
            self._vectors = sizes * unit_vectors(2 * np.pi * turns, np.arcsin(2 * rises - 1))

    def values(self, lon: Reals, lat: Reals) -> Reals:
        return sum(map(np.cos, self._angles(lon, lat)), np.zeros(np.shape(lon)))

    def wind(self, lon: Reals, lat: Reals) -> tuple[Reals, Reals]:
        """That of which `values` are the stream function, scaled to a speed of about 1."""
        vectors = self._vectors / math.sqrt(np.square(self._vectors).sum() / 2)
        waves = zip(self._angles(lon, lat), vectors, strict=True)
        descent: Reals = np.sum([np.sin(angle)[..., None] * k for angle, k in waves], axis=0)
        axes = np.eye(2) if self._is_flat else east_north(lon, lat)
        eastward, northward = ((descent * axis).sum(axis=-1) for axis in axes)
        return northward, -eastward

    def _angles(self, lon: Reals, lat: Reals) -> list[Reals]:
        place = (lon, lat) if self._is_flat else np.moveaxis(unit_vectors(lon, lat), -1, 0)
        return [
            sum(k * x for k, x in zip(vector, place, strict=True)) + phase
            for vector, phase in zip(self._vectors, self._phases, strict=True)
        ]
