"""Turn the options for each field into the algorithms that transport it."""

import functools

from lfric_swe._schemes.gungho.keys import (
    AS_HORIZONTAL_METHOD,
    CONSERVATIVE,
    FFSL,
    UNLIMITED,
    TransportKeys,
)
from lfric_swe.algorithms.gungho.ffsl import SemiLagrangianTransport
from lfric_swe.algorithms.gungho.lines import LinesTransport, SideValues
from lfric_swe.algorithms.gungho.transport import Floor, Method, Mover, Treatment, mover_for
from lfric_swe.algorithms.gungho.wind import AdvectingWind
from lfric_swe.algorithms.operators.geometry import Geometry
from lfric_swe.algorithms.transport.fluxes import Reconstruction, polynomial_values
from lfric_swe.kernels.gungho.lines import koren_values


class Movers:
    def __init__(self, keys: TransportKeys, geometry: Geometry, dt: float) -> None:
        self._keys, self._geometry = keys, geometry
        self.wind = AdvectingWind(geometry.area, dt, keys.dep_pt_stencil_extent)
        # Fields that have the same options then have equal treatments, and are moved together.
        self._maker = functools.cache(lambda *options: functools.partial(self._method, *options))

    def of(self, *fields: str) -> Mover:
        return mover_for(self.wind, [*map(self.treatment, fields)])

    def treatment(self, field: str) -> Treatment:
        keys, floor = self._keys, None
        option = functools.partial(keys.option, field=field)
        if option("enforce_min_value"):
            sweeps = keys.min_val_max_iterations if keys.min_val_method == "iterative" else 0
            floor = Floor(option("min_value"), sweeps, abs(keys.min_val_abs_tol))
        is_split = option("scheme") == AS_HORIZONTAL_METHOD
        stable_courant = keys.cfl_mol_2d_stab if is_split else keys.cfl_mol_3d_stab
        limited = option("horizontal_monotone") != UNLIMITED
        method = self._maker(keys.method_of(field), limited, stable_courant)
        return Treatment(method, option("equation_form") == CONSERVATIVE, floor)

    def _method(self, method: int, limited: bool, stable_courant: float, columns: int) -> Method:
        keys, wind = self._keys, self.wind
        if method == FFSL:
            return SemiLagrangianTransport(wind, columns, keys.ffsl_outer_order, limited=limited)
        return LinesTransport(
            wind,
            columns,
            koren_values if limited else self._polynomial,
            three_stages=keys.runge_kutta_method == "ssp3",
            stable_courant=stable_courant,
            upwind_by_edge=keys.upwind_side == "edge",
        )

    @functools.cached_property
    def _polynomial(self) -> SideValues:
        order = self._keys.fv_horizontal_order
        fit = Reconstruction(
            self._geometry, order, by_area=False, residual_weight=self._geometry.area
        )
        return polynomial_values(fit)
