"""Digital-filter initialisation (Lynch 1997), of whichever variables a scheme has."""

import dataclasses

from lfric_swe._cases.problem import Problem, Scalar
from lfric_swe._infrastructure.mesh.base import Reals
from lfric_swe._schemes.scheme import Scheme
from lfric_swe._settings.core import Initialisation
from lfric_swe.algorithms.timestepping.digital_filter import dolph_weights
from lfric_swe.psy import a_times_X, inc_X_plus_bY, invoke, setval_X
from lfric_swe.psy._invoke import chained


def filter_initial_state(scheme: Scheme) -> None:
    """Replace the state with its weighted mean over a span either side of now.

    The past is the future of a mirror: the same flow with its wind and the rotation reversed.
    """
    config, state = scheme.config, scheme.prognostics()
    mirror = config.discretisation.build(scheme.domain, _reversed(scheme.problem))
    mirror.update_memory(cold_start=True)
    mirror.diagnose()
    centre, *weights = dolph_weights(Initialisation(config).filter_steps)
    means = {variable: field.like() for variable, field in state.items()}
    invoke(*(a_times_X(means[v], centre if v.parity else 1.0, x) for v, x in state.items()))
    for flow in (scheme, mirror):
        filtered = {v: x for v, x in flow.prognostics().items() if v.parity}
        signs = {v: v.parity if flow is mirror else 1.0 for v in filtered}
        for weight in weights:
            free_step(flow)
            invoke(*(inc_X_plus_bY(means[v], signs[v] * weight, x) for v, x in filtered.items()))
    invoke(*(setval_X(field, means[variable]) for variable, field in state.items()))
    scheme.solver_iterations = 0


def free_step(scheme: Scheme) -> None:
    """A step that is not part of the run: unforced, unchecked and off the clock."""
    with chained(scheme.domain):
        scheme.advance(0.0)
        scheme.update_memory(cold_start=False)
        scheme.diagnose()


def _reversed(problem: Problem) -> Problem:
    def wind(lon: Reals, lat: Reals) -> tuple[Reals, Reals]:
        u, v = problem.wind(lon, lat)
        return -u, -v

    def negated(function: Scalar) -> Scalar:
        return lambda lon, lat: -function(lon, lat)

    psi = problem.stream_function and negated(problem.stream_function)
    return dataclasses.replace(
        problem, wind=wind, stream_function=psi, coriolis=negated(problem.coriolis), tracers={}
    )
