"""The time schemes, as parts of a model. None knows which equations it steps."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, ClassVar

from lfric_swe._errors import InputError
from lfric_swe._settings.core import BUILTIN
from lfric_swe._settings.keys import setting
from lfric_swe._settings.parts import Part, PartWithMemory, Unused, is_built_in, register

if TYPE_CHECKING:
    from lfric_swe.algorithms.state import State
    from lfric_swe.algorithms.timestepping.runge_kutta import Tableau
    from lfric_swe.algorithms.timestepping.stepper import Stepping, Tendencies

_stepping = partial(setting, group="timestepping")
_solver = partial(setting, group="mixed_solver", science=False)

MOST_ITERATIONS = _solver(500, "A solve that needs more ends the run.", at_least=1)


class TimeScheme(PartWithMemory):
    """A way to integrate tendencies, which `time_scheme` names. Override `step`."""

    kind = "time scheme"
    # Whether a step is a weighted mean of forward steps, and so keeps any bounds that they keep.
    is_strong_stability_preserving: ClassVar[bool] = False
    _steps_for_waves = 1  # its default step is the semi-implicit one over this

    def start(self, state: State) -> None:
        """Make work fields, with `state.like()`, and any `memory`, for a state with no past."""

    def step(self, state: State, dt: float, tendencies: Tendencies) -> None:
        """Advance `state` in place. `tendencies(rates, x)` sets `rates` to the time derivative."""
        raise InputError(f"the time scheme {self.name} needs step(self, state, dt, tendencies).")

    def _advice_if_unstable(self) -> str:
        return f"check that the time scheme {self.name} is stable for waves"

    def _default_step_note(self) -> list[str]:
        """Nothing is known of a user's scheme, so its default step is the semi-implicit one."""
        dt = "timestepping.dt"
        if is_built_in(type(self)) or dt in self.settings.given:
            return []
        return [
            f"dt is {self.settings.value(dt):g} s by default, which may be too long for the time "
            f"scheme {self.name}. An explicit scheme needs about an eighth of that: set dt"
        ]


@register("semi_implicit")
class SemiImplicit(Part):
    """Outer iterations transport, and inner ones solve for the gravity waves.

    That needs more than tendencies, so each discretisation has its own loop, as its source has it.
    """

    kind = TimeScheme.kind
    is_default = True

    alpha: float = _stepping(
        0.5,
        "Weight of the new time level: more than 0.5 damps, less is unstable.",
        at_least=0,
        at_most=1,
    )
    outer_iterations: int = _stepping(2, "Transport passes per step.", at_least=1, at_most=100)
    inner_iterations: int = _stepping(2, "Solves per transport pass.", at_least=1, at_most=100)
    si_method: str = _solver(
        "fgmres",
        "Krylov method. The flexible ones, `fgmres` and `gcr`, precondition in 32 bits.",
        choices=("gmres", "fgmres", "bicgstab", "gcr"),
    )
    si_preconditioner: str = _solver(
        "schur",
        "Preconditioner.",
        choices=("schur", "diagonal", "none"),
        aliases={"pressure": "schur"},
    )
    si_tolerance: float = _solver(1e-4, "Relative residual.", above=0, at_most=0.5)
    si_maximum_iterations: int = MOST_ITERATIONS
    gcrk: int = _solver(18, "Restart length.", at_least=1, at_most=1000)

    use_density_predictor: bool = setting(
        True,
        "Allow for the divergence of the wind in the first stage of transport.",
        group="transport",
    )

    def stepping(self) -> Stepping:
        from lfric_swe.algorithms.timestepping.stepper import Stepping

        iterations = self.outer_iterations, self.inner_iterations
        dt = self.settings.timestepping.dt
        return Stepping(dt, self.alpha, *iterations, self.use_density_predictor)

    def _unused_keys(self) -> Mapping[str, Unused]:
        if self.settings.mixed_solver.reproducible:
            why = "reproducible=.true. takes Richardson iterations with the schur preconditioner"
            keys = ("si_method", "si_preconditioner", "gcrk")
            return {f"mixed_solver.{key}": Unused(why) for key in keys}
        if self.settings.mixed_solver.library == BUILTIN:
            return {"mixed_solver.si_method": Unused("the builtin solver is flexible GMRES")}
        if self.si_method == "bicgstab":
            return {"mixed_solver.gcrk": Unused("bicgstab never restarts")}
        return {}

    def bytes_per_cell(self) -> int:
        return 48 * (self.outer_iterations * self.inner_iterations - 4)


class _RungeKutta(TimeScheme):
    tableau: ClassVar[Tableau]
    _steps_for_waves = 8

    def start(self, state: State) -> None:
        from lfric_swe.algorithms.timestepping.runge_kutta import RungeKutta

        self._stages = RungeKutta(state, self.tableau)

    def step(self, state: State, dt: float, tendencies: Tendencies) -> None:
        self._stages.step(state, dt, tendencies)


@register("ssprk3")
class StrongStability(_RungeKutta):
    """The three stages of Shu and Osher (1988)."""

    aliases = ("explicit",)
    is_strong_stability_preserving = True
    tableau = ((1.0,), (1 / 4, 1 / 4), (1 / 6, 1 / 6, 2 / 3))


@register("rk4")
class Classical(_RungeKutta):
    tableau = ((1 / 2,), (0.0, 1 / 2), (0.0, 0.0, 1.0), (1 / 6, 1 / 3, 1 / 3, 1 / 6))


@register("jameson")
class FourStages(_RungeKutta):
    """Of Jameson, Schmidt and Turkel (1981): as stable as rk4, and of its order if all is linear.

    Otherwise it is of second order. Each stage needs only the one before.
    """

    _yields_name = True
    tableau = ((1 / 4,), (0.0, 1 / 3), (0.0, 0.0, 1 / 2), (0.0, 0.0, 0.0, 1.0))


@register("adams_bashforth3")
class ThreeLevels(TimeScheme):
    """Third-order Adams-Bashforth, which finds one tendency in a step."""

    _yields_name = True
    _steps_for_waves = 20

    def start(self, state: State) -> None:
        from lfric_swe.algorithms.timestepping.adams_bashforth import AdamsBashforth

        self.levels = AdamsBashforth(state)
        self.memory = self.levels.memory

    def step(self, state: State, dt: float, tendencies: Tendencies) -> None:
        self.levels.step(state, dt)

    def _advice_if_unstable(self) -> str:
        return ""
