"""What the shallow-water app of LFRic's dynamical core, GungHo, computes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

from lfric_swe._cases.case import ADVECTION
from lfric_swe._cases.problem import Problem
from lfric_swe._schemes.discretisation import NativeCoordinates
from lfric_swe._schemes.gungho.keys import FFSL, FORMS, TransportKeys
from lfric_swe._schemes.pluggable import SteppedByChoice
from lfric_swe._settings import lfric
from lfric_swe._settings.config import Config
from lfric_swe._settings.core import DISCRETISATION
from lfric_swe._settings.keys import Derived, setting
from lfric_swe._settings.parts import owners_of, parts_of, register

if TYPE_CHECKING:
    from lfric_swe._infrastructure.fem.domain import Domain
    from lfric_swe._schemes.scheme import Scheme

_SETTINGS = "shallow_water_settings"
_FIELD_NAMES = "transport.field_names"  # which all of LFRic's namelists give
_LINE_BEYOND_REACH = 3  # the FFSL kernels' SPARE_CELLS, since only a run imports kernels
_WITH_MOMENTUM_FORM = {
    "formulation.si_momentum_equation": lfric.Fixed(False, "the wind is always transported")
}
_WITH_INVARIANT_FORM = {
    "transport.dry_field_name": lfric.Fixed("q", "it is the flux of q that turns the wind")
}


class _GungHo(NativeCoordinates, TransportKeys):
    sampling: str = setting(
        "lfric",
        "Start from LFRic's point values and projected wind, or from cell and edge means.",
        group="initialization",
        choices=("lfric", "means"),
        strict=True,
    )

    @classmethod
    def is_asked_for(cls, config: Config) -> bool:
        return config.is_planar or bool(cls._keys_that_need_it(config))

    @classmethod
    def _keys_that_need_it(cls, config: Config) -> list[str]:
        return [
            name
            for name, entry in config.given.items()
            if {owner.name for owner in owners_of(name)} == {cls.name}
            and not lfric.is_harmless(entry)
        ]

    @property
    def starts_as_lfric(self) -> bool:
        return self.sampling == "lfric"

    def halo_depth(self) -> int:
        reach = self.dep_pt_stencil_extent + _LINE_BEYOND_REACH if self.uses(FFSL) else 0
        return max(super().halo_depth(), reach)

    def refused_keys(self) -> Mapping[str, str]:
        why = "its limiters are chosen by transport.horizontal_monotone"
        return {**super().refused_keys(), "transport.tracer_limiter": why}

    def check(self) -> Iterable[str] | None:
        notes, given = [*(super().check() or ()), *self.check_transport()], self.settings.given
        if not (self.settings.is_planar or DISCRETISATION in given or _FIELD_NAMES in given):
            reasons = ", ".join(self._keys_that_need_it(self.settings))
            notes.append(f"discretisation='{self.name}' is chosen, as no other has {reasons}")
        return notes

    def bytes_per_cell(self) -> int:
        return super().bytes_per_cell() + 2800


@register("gungho")
class GungHo(SteppedByChoice, _GungHo):
    momentum_form: str = setting(
        "vector_invariant",
        "Transport the vorticity, or else the wind's Cartesian components.",
        group=_SETTINGS,
        choices=("vector_invariant", "momentum"),
    )
    thermal_swe: bool = setting(
        Derived("`.true.` only in a thermal case", lambda config: config.case.is_thermal),
        "Carry a buoyancy, which scales gravity.",
        group=_SETTINGS,
        kind=bool,
    )
    cap_density_predictor: float = setting(
        0.5, "The most that the predictor changes Φ by, as a fraction.", group="transport", above=0
    )
    cheap_update: bool = setting(
        False,
        "Later outer iterations transport only by the change in the wind.",
        group="transport",
        strict=True,
    )
    broken_w2_projection: bool = setting(
        True, "In momentum form, each cell projects the wind's change alone.", group="transport"
    )

    @classmethod
    def is_asked_for(cls, config: Config) -> bool:
        is_lfrics_explicit = cls(config).is_explicit and _FIELD_NAMES in config.given
        return is_lfrics_explicit or super().is_asked_for(config)

    @property
    def carries_wind(self) -> bool:
        return self.momentum_form == "momentum"

    def usual_tracers(self) -> tuple[str, ...]:
        """LFRic's explicit steps leave its tracers as they began, so they are left out."""
        named = () if self.is_explicit else self.named_fields
        return tuple(name for name in named if parts_of("tracer", name))

    def moved_fields(self) -> list[str]:
        momentum = "wind" if self.carries_wind else "q"
        named = [name for name in self.named_fields if name not in FORMS]  # a script's tracers too
        return ["geopot", momentum, *["buoyancy"] * self.thermal_swe, *self.tracers, *named]

    def check(self) -> Iterable[str] | None:
        needs = _WITH_MOMENTUM_FORM if self.carries_wind else _WITH_INVARIANT_FORM
        lfric.require(self.settings.given, needs)
        return [*(super().check() or ()), *self._notes()]

    def _notes(self) -> Iterator[str]:
        if self.is_explicit:
            yield from ["cheap_update is ignored by an explicit time_scheme"] * self.cheap_update
        elif self.runge_kutta_method == "forward_euler":
            yield "transport.runge_kutta_method='forward_euler' is unstable in a semi-implicit step"

    def bytes_per_cell(self) -> int:
        return super().bytes_per_cell() + 600 * self.carries_wind + 200 * self.thermal_swe

    def build(self, domain: Domain, problem: Problem) -> Scheme:
        from lfric_swe._schemes.gungho.schemes import GungHoExplicit, GungHoSemiImplicit

        scheme = GungHoExplicit if self.is_explicit else GungHoSemiImplicit
        return scheme(self.settings, domain, problem)


@register("gungho")
class GungHoTransport(_GungHo):
    equations = ADVECTION

    def moved_fields(self) -> list[str]:
        return ["geopot"]

    def build(self, domain: Domain, problem: Problem) -> Scheme:
        from lfric_swe._schemes.gungho.schemes import GungHoAdvection

        return GungHoAdvection(self.settings, domain, problem)
