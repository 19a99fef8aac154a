"""Go through a model's set-up and first steps on a small mesh, only to see which loops they use.

No loop runs, so the values mean nothing. No file is read, and no function of a user's is called.
"""

import dataclasses
import warnings
from contextlib import closing, suppress
from typing import Any

import numpy as np

from lfric_swe._cases.problem import Carrier, Problem, one, wind_from
from lfric_swe._driver.domains import make_domain
from lfric_swe._driver.launch import Launch
from lfric_swe._infrastructure.fem.devices import CPU
from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.parallel.mpi import MPI
from lfric_swe._infrastructure.parallel.startup import petsc_option_names
from lfric_swe._schemes import storage
from lfric_swe._schemes.scheme import Scheme
from lfric_swe._schemes.time_schemes import StrongStability
from lfric_swe._settings.config import Config
from lfric_swe._settings.entries import OVERRIDE, Entry
from lfric_swe._settings.parts import KEYS, is_built_in, parts_of
from lfric_swe.psy._backends.cpu.backend import CpuBackend
from lfric_swe.psy._backends.cpu.block import Block
from lfric_swe.psy._backends.interface import Backend
from lfric_swe.psy._invoke import layer_of

_STEPS = 2  # since the first has no earlier one to take its guesses from
_IN_PLACE_OF_USERS = {StrongStability.kind: StrongStability.name}  # or else the key's default
_ANY_RESULT = 0.5  # which will do as a Courant number, a scale, a spectral radius or a norm
_PETSC_PRINTS = ("monitor", "view", "reason")  # words in the names of such options


class _IdleBackend(CpuBackend):
    def reduce(self, block: Block) -> list[float]:
        """No loop has set the terms, and a step could not go on from what they hold."""
        return [_ANY_RESULT for _ in super().reduce(block)]


def _idle_device(domain: Domain) -> Backend:
    from lfric_swe.psy._backends.gpu.idle import IdleDevice  # which the CPU need not load

    return IdleDevice(domain, _ANY_RESULT)


def rehearse(config: Config, problem: Problem, launch: Launch) -> None:
    """Ask for the loops of a model with these settings, on this rank alone."""
    if _solves_would_print():
        return
    small = on_a_small_mesh(_with_built_in_schemes(config))
    # As in a command, nothing is kept for later models: these fields would be wrong for them.
    alone = dataclasses.replace(launch, debug=False, is_command=True)
    mesh = small.discretisation.arrange(small.mesh.build(MPI.COMM_SELF), 1)
    domain = make_domain(small, mesh, MPI.COMM_SELF, alone)
    with closing(domain), np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        layer_of(domain, _IdleBackend if launch.device == CPU else _idle_device)
        elements, plain = small.discretisation.elements(domain), _stand_in(problem)
        scheme = Scheme(small, elements, plain, elements.background(plain, small.layers.densities))
        stages: list[Any] = [lambda: scheme.start(0.0), *[lambda: scheme.step(0.0)] * _STEPS]
        stages += [lambda: storage.checksum(domain, scheme.state.fields().values())]
        for stage in (*stages, *(scheme.outputs().values() if launch.is_command else ())):
            with suppress(Exception):  # Such values may fail a check, and yet serve the next stage.
                stage()


def on_a_small_mesh(config: Config) -> Config:
    """Settings with the same loops, on a mesh that any number of ranks builds in no time.

    They are not checked again, as that would read files and call users' parts.
    """
    changes = {**config.discretisation.small_mesh(), "partitioning.panel_decomposition": "auto"}
    small = config.with_values(changes)
    small.given = dict(config.given)  # A plane looks here, to see which keys give its size.
    for name, value in changes.items():
        group, key = name.split(".")
        small.given[name] = Entry(group, key, (value,), OVERRIDE)
    return small


def _with_built_in_schemes(config: Config) -> Config:
    changes = {}
    for name, value in config.values.items():
        kind = KEYS[name].selects
        is_scheme = kind and kind != "case" and isinstance(value, str)
        if is_scheme and not all(map(is_built_in, parts_of(kind, value))):
            changes[name] = _IN_PLACE_OF_USERS.get(kind) or config.default(name)
    return config.with_values(changes)


def _stand_in(problem: Problem) -> Problem:
    """A problem with the same members, none of which reads data or calls the user."""
    wind = wind_from(one, one)

    def plain(carrier: Carrier | None) -> Carrier | None:
        weights = (1.0,) * len(carrier.winds) if carrier else ()
        return carrier and Carrier((wind,) * len(weights), lambda seconds: weights, carrier.period)

    return Problem(
        wind,
        one,
        one,
        tracers=dict.fromkeys(problem.tracers, one),
        stream_function=one if problem.stream_function else None,
        carrier=plain(problem.carrier),
        changing_wind=plain(problem.changing_wind),
    )


def _solves_would_print() -> bool:
    names = [name for name in petsc_option_names() if name != "log_view"]
    return any(word in name for name in names for word in _PETSC_PRINTS)
