"""Runge-Kutta stages of the shallow-water equations.

They act on flows. A flow is one field that holds the state at each node, and the fluxes that follow
from it. kernels/spectral_element/layout.py names its components.
"""

from typing import Any

from lfric_swe.algorithms.spectral_element.geometry import Geometry
from lfric_swe.algorithms.state import State
from lfric_swe.kernels.spectral_element import maps, shocks
from lfric_swe.kernels.spectral_element.basis import REALS
from lfric_swe.kernels.spectral_element.diagnostics import derivative_kernels
from lfric_swe.kernels.spectral_element.dynamics import dynamics_kernels
from lfric_swe.kernels.spectral_element.layout import BUOYANCY, flow_width, jumps_width
from lfric_swe.psy import V2, Field, SimdField, X_times_Y, invoke, setval_X


class Dynamics:
    """It computes in so many `bits`, but takes and gives states in 64."""

    def __init__(
        self, geometry: Geometry, surface: Field, coriolis: Field, *, thermal: bool, bits: int
    ) -> None:
        self.geometry, self.domain = geometry, geometry.domain
        self._real, self._thermal = REALS[bits], thermal
        self._kernels = dynamics_kernels(geometry.nodes, self._real, thermal, False)
        self._rapid_sides = dynamics_kernels(geometry.nodes, self._real, thermal, True).sides
        self._derivatives = derivative_kernels(geometry.nodes)
        invoke(X_times_Y(rotation := coriolis.like(), coriolis, geometry.jacobian))
        self._metric, self._side_metric, self._rotation, self._ground = map(
            self._rounded, (geometry.metric, geometry.side_metric, rotation, surface)
        )
        bed = SimdField(self.domain, V2, (2,))
        invoke(
            maps.put_component(bed, surface, float(shocks.GROUND)),
            maps.put_component(bed, geometry.node_area, float(shocks.AREA)),
        )
        self._bed = self._rounded(bed)
        self._shocks = shocks.shock_kernels(geometry.nodes, self._real, thermal)
        # The jumps across elements' sides, in the last flow whose rates or derivatives were found.
        self.jumps = SimdField(self.domain, V2, (jumps_width(thermal),), self._real)

    def _rounded(self, x: Field) -> Field:
        if x.dtype == self._real:
            return x
        invoke(setval_X(result := x.like(self._real), x))
        return result

    def flow(self) -> Field:
        """A new flow, of zeros."""
        return SimdField(self.domain, V2, (flow_width(self._thermal),), self._real)

    def load(self, flow: Field, state: State) -> None:
        given = (state.u, state.geopot, state.buoyancy or state.geopot)
        invoke(self._kernels.make_flow(flow, *given, self._metric, self._ground))

    def unload(self, state: State, flow: Field) -> None:
        invoke(maps.take_state(state.u, state.geopot, flow))
        if state.buoyancy:
            invoke(maps.take_component(state.buoyancy, flow, float(BUOYANCY)))

    def stage(self, new: Field, old: Field, flow: Field, dt: float, rapid: bool = True) -> None:
        """new = old + dt times the rates of `flow`. Unless `rapid`, waves must outrun the wind."""
        sides = self._rapid_sides if rapid else self._kernels.sides
        fixed = (self._metric, self._rotation, self._ground)
        invoke(
            sides(self.jumps, flow, self._side_metric),
            self._kernels.advance(new, old, flow, self.jumps, *fixed, dt),
        )

    def steepest_step(self, flow: Field) -> Any:
        """A call that finds the surface's greatest step between two nodes, over the depth."""
        return self._shocks.steepest_step(flow, self._bed)

    def smooth_shocks(self, new: Field, flow: Field, strength: float) -> None:
        invoke(self._shocks.smooth(new, flow, self._bed, self._metric, self._ground, strength))

    def follow_smoothing(
        self, new: Field, m: Field, flow: Field, smoothed: Field, strength: float
    ) -> None:
        invoke(self._shocks.follow(new, m, flow, smoothed, self._bed, strength))

    def vorticity(self, result: Field, flow: Field) -> None:
        self._derive(self._derivatives.vorticity, result, flow)

    def flux_divergence(self, result: Field, flow: Field) -> None:
        self._derive(self._derivatives.divergence, result, flow)

    def _derive(self, derivative: Any, result: Field, flow: Field) -> None:
        invoke(
            self._kernels.sides(self.jumps, flow, self._side_metric),
            derivative(result, flow, self.jumps, self.geometry.metric),
        )
