"""What to tell the user of a run that has broken down."""

from lfric_swe._infrastructure.fem.solving import SolveError
from lfric_swe._schemes import post_mortem
from lfric_swe._schemes.scheme import Scheme

_LOOSE_TOLERANCE = 1e-3


class InstabilityError(Exception):
    """The energy has risen, though every value is still usable. Raised on every rank."""


def describe_breakdown(
    scheme: Scheme, error: Exception, *, courant: float, forced: bool, energy_rose: bool
) -> str:
    """The fault, its place and then the cures, of which the likeliest comes first. Collective."""
    bad_value = post_mortem.bad_value(scheme)
    cures = [_steadier_step(scheme)]
    if bad_value is None and isinstance(error, SolveError):
        fault = post_mortem.failed_solve(scheme, error)
        cures.insert(len(cures) if energy_rose else 0, _better_solve(scheme))
    else:
        fault = bad_value or f"{error}; {post_mortem.fastest_wind(scheme)}"
    if forced:
        cures.insert(0 if bad_value else len(cures), "The forcing may be the cause: check it.")
    elif isinstance(error, FloatingPointError) and not energy_rose:
        cures.insert(
            0,
            "The energy had not risen, so the fluid has probably run dry: make it deeper, or the "
            "mountains lower or smoother.",
        )
    if isinstance(error, InstabilityError):
        cures.append("To study the instability, set timestepping.stop_if_unstable=.false.")
    return f"{fault}. The Courant number was {courant:.3g}. {' '.join(cures)}"


def _steadier_step(scheme: Scheme) -> str:
    config = scheme.config
    if (alpha := config.timestepping.alpha) < 0.5:  # which no shorter step would mend
        return (
            f"timestepping.alpha = {alpha:g} amplifies gravity waves: start again with 0.5 or more."
        )
    cure = f"Reduce timestepping.dt from {config.timestepping.dt:g} s, which a restart may do"
    if config.discretisation.takes_substeps:
        return f"{cure}: the substeps are then fitted to the flow more often."
    if (tolerance := config.mixed_solver.si_tolerance) > _LOOSE_TOLERANCE:
        cure += f"; or tighten mixed_solver.si_tolerance from {tolerance:g}"
    others = ", or ".join(filter(None, (part._advice_if_unstable() for part in config.parts())))
    return f"{cure}; or start again and {others}." if others else f"{cure}."


def _better_solve(scheme: Scheme) -> str:
    given = scheme.config.mixed_solver
    cure = f"Raise mixed_solver.si_maximum_iterations from {given.si_maximum_iterations}"
    if given.si_preconditioner != "schur":
        cure += ", or set si_preconditioner='schur'"
    return f"{cure}."
