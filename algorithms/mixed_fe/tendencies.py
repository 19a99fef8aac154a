"""The published spatial terms as time derivatives, for any time scheme to integrate."""

from lfric_swe.algorithms.common.mass import MASS_SPECTRUM, AssembledMass
from lfric_swe.algorithms.common.state import State
from lfric_swe.algorithms.mixed_fe.operators import MassMatrix, Operators
from lfric_swe.algorithms.mixed_fe.transport import UpwindFluxes
from lfric_swe.kernels.common.divergence import apply_flux
from lfric_swe.kernels.mixed_fe.transport import first_column, predictor
from lfric_swe.kernels.mixed_fe.vorticity import curl_plus_f
from lfric_swe.psy import V1, V2, Field, Operator, aX_plus_bY, invoke, setval_c
from lfric_swe.psy.fem import ON_EDGES

_MASS_TOLERANCE = 1e-10


class Tendencies:
    """M1 ∂u/∂t = -F^⊥(qΦ) - ∇(K + Φ + Φs) in weak form, and ∂Φ/∂t = -∇·F(Φ).

    `dt` only sets a scale: the wind's tendency is the change in a forward step, over its length.
    """

    def __init__(
        self,
        area: Field,
        f: Field,
        mass: MassMatrix,
        operators: Operators,
        fluxes: UpwindFluxes,
        dt: float,
    ) -> None:
        domain = area.domain
        self._area, self._f, self._operators, self._fluxes, self._dt = (
            area,
            f,
            operators,
            fluxes,
            dt,
        )
        self._mass = AssembledMass(mass.local, V1, ON_EDGES, MASS_SPECTRUM)
        self.absolute_vorticity, self._zero = area.like(), area.like()
        self._momentum, self._forced, self._stepped, self._change, self._mass_flux = (
            Field(domain, V1) for _ in range(5)
        )
        self._transported, self._unused = (Operator(domain, V2, (2,)) for _ in range(2))
        self._flux = Operator(domain, V1, (2,))

    def diagnose(self, state: State) -> None:
        """M1 u, qΦ, and the operators' K and circulation."""
        operators = self._operators
        operators.project(state.u, afresh=True)
        operators.explicit_terms(self._momentum, state.u, state.geopot, 0.0)
        invoke(curl_plus_f(self.absolute_vorticity, operators.circulation, self._f, self._area))

    def __call__(self, rates: State, state: State) -> None:
        u, geopot, dt, area = state.u, state.geopot, self._dt, self._area
        self.diagnose(state)
        pair = self._transported
        invoke(predictor(pair, self._unused, geopot, self.absolute_vorticity, 0.0, u, area))
        self._fluxes.set_wind(u)
        self._fluxes(self._flux, pair)
        self._operators.explicit_terms(self._forced, u, geopot, dt)
        self._operators.subtract_perp(self._stepped, self._forced, dt, self._flux)
        invoke(
            first_column(self._mass_flux, self._flux),
            apply_flux(rates.geopot, self._zero, 1.0, self._mass_flux, area),
            aX_plus_bY(self._change, 1 / dt, self._stepped, -1 / dt, self._momentum),
            setval_c(rates.u, 0.0),
        )
        self._mass.improve(rates.u, self._change, _MASS_TOLERANCE)
