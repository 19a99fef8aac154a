"""The keys of LFRic's &transport. Those for each field take one value for all, or one a field."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from lfric_swe._errors import InputError
from lfric_swe._schemes.discretisation import RECONSTRUCTION_ORDER
from lfric_swe._settings.keys import Derived, setting
from lfric_swe._settings.lfric import Fixed, is_of_2023, require
from lfric_swe._settings.parts import Part, Unused

# The values of `scheme` and `horizontal_method`, of `horizontal_monotone`, and of `equation_form`.
LINES, FFSL, AS_HORIZONTAL_METHOD = 1, 2, 3
UNLIMITED, KOREN, STRICT = 1, 3, 4
CONSERVATIVE, ADVECTIVE, CONSISTENT = 1, 2, 3

FORMS = {"geopot": CONSERVATIVE, "buoyancy": ADVECTIVE, "wind": ADVECTIVE, "q": CONSERVATIVE}
_LIMITERS = {LINES: KOREN, FFSL: STRICT}
_METHOD_NAMES = {LINES: "the method of lines", FFSL: "FFSL"}
_SWIFT = "FFSL has the SWIFT splitting only"
_WITH_FFSL = {
    "departure_points.horizontal_method": Fixed("timeaverage", "FFSL takes the mean wind"),
    "departure_points.horizontal_limit": Fixed("none", "departure distances are never capped"),
    "transport.ffsl_splitting": Fixed(1, _SWIFT),
    "transport.ffsl_unity_3d": Fixed(False, _SWIFT),
}

_key = partial(setting, group="transport")
_per_field = partial(_key, each=True)


class TransportKeys(Part):
    field_names: tuple[str, ...] = _per_field(
        tuple(FORMS),
        "The fields that the lists below are for. An unnamed tracer goes as `geopot` does.",
        kind=str,
        tidy=str.lower,
    )
    profile_size: int = _key(
        Derived("all", lambda config: len(config.transport.field_names)),
        "How many of `field_names` count.",
        kind=int,
        at_least=1,
    )
    scheme: tuple[int, ...] = _per_field(
        (AS_HORIZONTAL_METHOD,),
        "1 is the method of lines, 2 is FFSL, and 3 is as `horizontal_method`.",
        kind=int,
        choices=(LINES, FFSL, AS_HORIZONTAL_METHOD),
    )
    horizontal_method: tuple[int, ...] = _per_field(
        (LINES,), "1 is the method of lines, and 2 is FFSL.", kind=int, choices=(LINES, FFSL)
    )
    horizontal_monotone: tuple[int, ...] = _per_field(
        (UNLIMITED,),
        "1 is no limiter, 3 is Koren's for the method of lines, and 4 is the strict one for FFSL.",
        kind=int,
        choices=(UNLIMITED, KOREN, STRICT),
    )
    splitting: tuple[int, ...] = _per_field(
        (1,), "All of these take one horizontal step.", kind=int, choices=(1, 2, 4, 5)
    )
    equation_form: tuple[int, ...] = _per_field(
        (CONSERVATIVE,),
        "1 is conservative, 2 is advective, and 3 follows the mass flux, which keeps a tracer's "
        "mass exactly. Only tracers may choose, or take a lone value.",
        kind=int,
        choices=(CONSERVATIVE, ADVECTIVE, CONSISTENT),
    )
    enforce_min_value: tuple[bool, ...] = _per_field(
        (False,), "Keep the field from falling under `min_value`.", kind=bool
    )
    min_value: tuple[float, ...] = _per_field(
        (0.0,), "The floor; in conservative form, that of Φ times the field.", kind=float
    )
    min_val_method: str = _key(
        "iterative",
        "In conservative form, cut a cell's outflows; or just raise it, which adds mass.",
        choices=("iterative", "clipping"),
    )
    min_val_abs_tol: float = _key(-1e-9, "The cutting ends when no cell falls further under.")
    min_val_max_iterations: int = _key(100, "Or after so many passes.", at_least=1, at_most=1000)

    fv_horizontal_order: int = RECONSTRUCTION_ORDER
    runge_kutta_method: str = _key(
        Derived(
            "`ssp3`; with an explicit `time_scheme`, `forward_euler`",
            lambda config: "forward_euler" if config.discretisation.is_explicit else "ssp3",
        ),
        "The stages of the method of lines.",
        kind=str,
        choices=("ssp3", "forward_euler"),
        aliases={"fe1": "forward_euler"},
    )
    upwind_side: str = _key(
        Derived(
            "`cell`; in a namelist of 2023, `edge`",
            lambda config: "edge" if is_of_2023(config.given) else "cell",
        ),
        "Whose wind picks the upwind values in the method of lines' advective form.",
        kind=str,
        choices=("cell", "edge"),
    )
    cfl_mol_2d_stab: float = _key(1.0, "The Courant number of a substep, with `scheme=3`.", above=0)
    cfl_mol_3d_stab: float = _key(1.0, "The Courant number of a substep, with `scheme=1`.", above=0)
    ffsl_outer_order: int = _key(2, "0 is constant, 1 is Nirvana, 2 is PPM.", choices=(0, 1, 2))
    dep_pt_stencil_extent: int = _key(
        4,
        "The most whole cells that FFSL crosses in a step.",
        at_least=1,
        at_most=16,
        science=False,
    )

    @property
    def named_fields(self) -> tuple[str, ...]:
        return self.field_names[: self.profile_size]

    def moved_fields(self) -> list[str]:
        """The names of all that is transported."""
        raise NotImplementedError

    def option(self, key: str, field: str) -> Any:
        """One field's value of a key that has one for each."""
        values, names = getattr(self, key), self.named_fields
        if len(values) == 1:
            return FORMS.get(field, values[0]) if key == "equation_form" else values[0]
        place = field.lower() if field.lower() in names or field in FORMS else "geopot"
        if place not in names or len(values) < len(names):
            raise InputError(
                f"{self._describe(key)} has no value for {place}: give one for all, or one for "
                f"each of field_names ({', '.join(names)}), which must include it."
            )
        return values[names.index(place)]

    def method_of(self, field: str) -> int:
        scheme = self.option("scheme", field)
        is_split = scheme == AS_HORIZONTAL_METHOD
        return self.option("horizontal_method", field) if is_split else scheme

    def is_bounded(self, field: str) -> bool:
        """Whether it has a limiter or a floor."""
        is_limited = self.option("horizontal_monotone", field) != UNLIMITED
        return is_limited or self.option("enforce_min_value", field)

    def uses(self, method: int) -> bool:
        return method in map(self.method_of, self.moved_fields())

    def unused_transport_keys(self, is_explicit: bool) -> dict[str, Unused]:
        """The options of the methods that no field takes."""
        fields, reasons = self.moved_fields(), dict[str, str]()
        on_lines = [field for field in fields if self.method_of(field) == LINES]
        follows_flux = is_explicit or CONSISTENT in self.equation_form
        if not any(self.enforce_min_value):
            floors = ("min_value", "min_val_method", "min_val_abs_tol", "min_val_max_iterations")
            reasons |= dict.fromkeys(floors, "enforce_min_value is false")
        if not self.uses(FFSL):
            reasons |= dict.fromkeys(
                ("ffsl_outer_order", "dep_pt_stencil_extent"), "no field takes FFSL"
            )
        if not on_lines:
            of_lines = ["upwind_side", "runge_kutta_method", "cfl_mol_2d_stab", "cfl_mol_3d_stab"]
            of_lines += [] if follows_flux else ["fv_horizontal_order"]
            reasons |= dict.fromkeys(of_lines, "no field takes the method of lines")
        else:
            schemes = {self.option("scheme", field) for field in on_lines}
            for scheme, key in (
                (AS_HORIZONTAL_METHOD, "cfl_mol_2d_stab"),
                (LINES, "cfl_mol_3d_stab"),
            ):
                reasons |= {} if scheme in schemes else {key: f"no field has scheme={scheme}"}
        if is_explicit:
            reasons["equation_form"] = "in an explicit step every tracer follows the mass flux"
        return {f"transport.{key}": Unused(reason) for key, reason in reasons.items()}

    def check_transport(self) -> Iterator[str]:
        """Raise InputError for options that do not go together, and give notes on idle ones."""
        if len(set(self.field_names)) < len(self.field_names):
            raise InputError(f"{self._describe('field_names')} has a name twice. Give each once.")
        for field in self.moved_fields():
            self._check_field(field)
        if self.uses(FFSL):
            require(self.settings.given, _WITH_FFSL)
        elif FFSL in self.horizontal_method and LINES in self.scheme:
            yield "transport.horizontal_method is ignored where transport.scheme is not 3"

    def _check_field(self, field: str) -> None:
        method, limiter = self.method_of(field), self.option("horizontal_monotone", field)
        form = self.option("equation_form", field)
        self.option("min_value", field)  # which raises if the list has none for this field
        if limiter not in (UNLIMITED, _LIMITERS[method]):
            raise InputError(
                f"{self._describe('horizontal_monotone')} cannot go with {_METHOD_NAMES[method]}, "
                f"which moves {field}: give {UNLIMITED} or {_LIMITERS[method]}."
            )
        if form != FORMS.get(field, form):
            raise InputError(
                f"{self._describe('equation_form')} must be {FORMS[field]} for {field}."
            )
        is_flux = FORMS.get(field) == CONSERVATIVE
        if (
            self.option("enforce_min_value", field)
            and is_flux
            and self.min_val_method == "clipping"
        ):
            raise InputError(
                f"{self._describe('min_val_method')} would add to the total of {field}, which is "
                "conserved: choose 'iterative'."
            )

    def _describe(self, key: str) -> str:
        return self.settings.describe(f"transport.{key}")
