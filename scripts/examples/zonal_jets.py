"""Turbulence that is stirred at small scales and weakly damped gathers into zonal jets.

mpiexec -n 2 lfric-swe zonal_jets.nml --load zonal_jets.py --restart
"""

import numpy as np

from lfric_swe import Forcing, psy, register, setting
from lfric_swe.psy import V0, V1, Read, ReadWrite, Row, Table, Write, invoke, kernel

POLES = 8  # zonal harmonics in each step's kick


@kernel(psy.VERTICES)
def sum_harmonics(vertex, psi: Write[V0], x: Read[V0, 3], poles: Table[:, 3], degree: float):
    """ψ = Σ Pₙ(x·pole), by Bonnet's recursion. About any pole, Pₙ has total wavenumber n."""
    total = 0.0
    for k in range(len(poles)):
        mu = x[vertex, 0] * poles[k, 0] + x[vertex, 1] * poles[k, 1] + x[vertex, 2] * poles[k, 2]
        lower, legendre = 1.0, mu
        for n in range(1, int(degree)):
            lower, legendre = legendre, ((2 * n + 1) * mu * legendre - n * lower) / (n + 1)
        total += legendre
    psi[vertex] = total


@kernel(psy.EDGES)
def kick_and_damp(
    edge,
    u: ReadWrite[V1],
    psi: Read[V0, psy.EDGE_VERTICES],
    strength: float,
    loss: float,
    ends: Row[psy.EDGE_VERTICES],
):
    """A flux that is the difference of a stream function has no divergence."""
    u[edge] = (u[edge] + strength * (psi[ends[0]] - psi[ends[1]])) / (1 + loss)


@register("stirring")
class Stirring(Forcing):
    """Isotropic white noise in the vorticity, at one total wavenumber, and Rayleigh friction."""

    degree: int = setting(24, "The total wavenumber.", at_least=1)
    power: float = setting(2e-5, "Mean input of kinetic energy, m²/s³.", at_least=0)
    friction_days: float = setting(100.0, "Time scale of the friction, days.", above=0)
    seed: int = setting(1, "Picks the member of an ensemble.", at_least=0)

    def start(self, geometry):
        self.positions = geometry.vertex_position
        self.psi = psy.Field(self.positions.domain, V0)

    def apply(self, state, clock):
        # Seeded by the step's number, so every rank and every restart draws the same poles.
        poles = np.random.default_rng([self.seed, clock.step]).normal(size=(POLES, 3))
        n, radius = self.degree, self.settings.planet.scaled_radius
        poles /= radius * np.linalg.norm(poles, axis=1, keepdims=True)
        energy_of_psi = POLES * n * (n + 1) / (2 * (2 * n + 1) * radius**2)
        strength = (self.power * clock.dt / energy_of_psi) ** 0.5
        loss = clock.dt / (self.friction_days * 86400)
        invoke(
            sum_harmonics(self.psi, self.positions, poles, float(n)),
            kick_and_damp(state.u, self.psi, strength, loss),
        )
