"""LFRic's tracers, which are carried by the wind and not by the mass flux."""

from collections.abc import Sequence

from lfric_swe.algorithms.gungho.transport import Treatment, mover_for
from lfric_swe.algorithms.gungho.wind import AdvectingWind
from lfric_swe.kernels.gungho.carried import mixing_ratios, tracer_contents
from lfric_swe.kernels.operators.divergence import apply_flux
from lfric_swe.psy import Field, invoke
from lfric_swe.psy.fem import in_every_cell, shared


class Tracers:
    """The conservative form moves Φⁿm, with no predictor, and divides by the transported depth.

    That is not the step's final depth, so a uniform tracer and the total of Φm both drift a little.
    """

    def __init__(self, m: Field, wind: AdvectingWind, treatments: Sequence[Treatment]) -> None:
        self._m, self._wind, self._mover = m, wind, mover_for(wind, treatments)
        self._conservative = shared(in_every_cell(m.domain, [x.conservative for x in treatments]))
        self._contents, self._change, self._geopot = m.like(), m.like(), wind.area.like()

    def step(self, geopot_n: Field, mass_flux: Field) -> None:
        m, contents, wind = self._m, self._contents, self._wind
        invoke(tracer_contents(contents, m, geopot_n, self._conservative))
        self._mover.change(self._change, contents)
        invoke(
            apply_flux(self._geopot, geopot_n, wind.dt, mass_flux, wind.area),
            mixing_ratios(m, contents, self._change, self._geopot, self._conservative),
        )
