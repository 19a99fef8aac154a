"""Quantities that the continuous equations conserve (Kent et al. 2023, equations 38 and 39)."""

from lfric_swe.psy import (
    CELLS,
    MAX,
    READ,
    SUM,
    V2,
    WRITE,
    Array,
    field,
    helper,
    kernel,
    reduction,
    scalar,
)


@helper
def _ratio(absolute_vorticity: float, geopot: float) -> float:
    """Zero where there is neither vorticity nor fluid, as in a test of transport alone."""
    return 0.0 if absolute_vorticity == 0 else absolute_vorticity / geopot


@kernel(
    CELLS,
    mass=reduction(SUM),
    energy=reduction(SUM),
    enstrophy=reduction(SUM),
    dryness=reduction(MAX),
    geopot=field(READ, V2),
    surface=field(READ, V2),
    kinetic=field(READ, V2),
    absolute_vorticity=field(READ, V2),
    area=field(READ, V2),
    gravity=scalar(),
)
def conserved_integrals(
    cell: int,
    mass: Array,
    energy: Array,
    enstrophy: Array,
    dryness: Array,
    geopot: Array,
    surface: Array,
    kinetic: Array,
    absolute_vorticity: Array,
    area: Array,
    gravity: float,
) -> None:
    """∫h, ∫h(K + Φ/2 + Φs) and ∫Φq²/2, with the greatest -Φ to tell whether a cell has run dry."""
    volume = area[cell] * geopot[cell] * (1 / gravity)
    mass[cell] = volume
    energy[cell] = volume * (kinetic[cell] + 0.5 * geopot[cell] + surface[cell])
    enstrophy[cell] = (
        0.5 * area[cell] * absolute_vorticity[cell] * _ratio(absolute_vorticity[cell], geopot[cell])
    )
    dryness[cell] = -geopot[cell]


@kernel(CELLS, q=field(WRITE, V2), absolute_vorticity=field(READ, V2), geopot=field(READ, V2))
def potential_vorticity(cell: int, q: Array, absolute_vorticity: Array, geopot: Array) -> None:
    """q = (ζ + f) / Φ, equation 3."""
    q[cell] = _ratio(absolute_vorticity[cell], geopot[cell])


@kernel(CELLS, largest=reduction(MAX), x=field(READ, V2))
def greatest(cell: int, largest: Array, x: Array) -> None:
    """Unlike a mean, a maximum has the same bits on any partition."""
    largest[cell] = x[cell]
