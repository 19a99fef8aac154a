"""The discrete operators against the mathematics that they stand for."""

import numpy as np
import pytest

from lfric_swe._infrastructure.fem.reference import cell_rule, side_rule
from lfric_swe._infrastructure.fem.sampling import sample
from lfric_swe._infrastructure.mesh.stencils import EDGE_VERTICES
from lfric_swe.algorithms.high_order.fluxes import ShearedFluxes
from lfric_swe.algorithms.high_order.operators import RecoveredOperators, Recovery
from lfric_swe.algorithms.mixed_fe.operators import LowestOrderOperators
from lfric_swe.algorithms.operators.geometry import Geometry
from lfric_swe.algorithms.operators.mass import MASS_SPECTRUM, MassMatrix
from lfric_swe.algorithms.physics.layers import Layers
from lfric_swe.algorithms.state import State
from lfric_swe.algorithms.transport.fluxes import Reconstruction, UpwindFluxes
from lfric_swe.kernels.operators.divergence import divergence
from lfric_swe.kernels.operators.matrices import mass_plus_coriolis
from lfric_swe.psy import V1, V2, Field, SimdField, invoke


def wind(lon, lat):
    """Solid rotation about the x axis, plus a flow from the equator to the poles."""
    return -np.cos(lon) * np.sin(lat), np.sin(lon) + np.sin(lat) * np.cos(lat)


def vorticity(lon, lat):
    return 2 * np.cos(lon) * np.cos(lat)


def scalar(lon, lat):
    return np.exp(np.cos(lat) * np.sin(lon + 0.3)) + np.sin(lat) ** 3


def order_of(error, make_domain):
    return np.log2(error(make_domain(12)) / error(make_domain(24)))


def rms(values):
    return np.sqrt(np.mean(values**2))


def assemble(part, local):
    matrix = np.zeros((len(part.edge_cells),) * 2)
    signed = local * part.outward[:, :, None] * part.outward[:, None, :]
    np.add.at(matrix, (part.cell_edges[:, :, None], part.cell_edges[:, None, :]), signed)
    return matrix


@pytest.mark.parametrize(("coord_order", "expected"), [(1, 2), (2, 4), (3, 4), (4, 6)])
def test_cells_approach_the_sphere(make_domain, coord_order, expected):
    def error(domain):
        chi = Geometry(domain, coord_order, from_corners=True).chi.owned
        points = cell_rule(7, coord_order).basis[:, 0] @ chi
        return abs(np.linalg.norm(points, axis=-1) - 1).max()

    assert order_of(error, make_domain) == pytest.approx(expected, abs=0.2)


def test_the_areas_add_up_to_the_spheres(make_domain):
    area = Geometry(make_domain(24), 2, from_corners=True).area.owned
    assert area.sum() == pytest.approx(4 * np.pi, rel=1e-7)


def test_the_divergence_of_a_curl_is_zero_and_of_a_wind_is_exact(make_domain):
    domain = make_domain(12)
    geometry, u, result = Geometry(domain, 2), Field(domain, V1), Field(domain, V2)
    stream = np.random.default_rng(1).normal(size=domain.mesh.vertex_count)
    u.assign(np.diff(stream[EDGE_VERTICES.build(domain.partition)])[:, 0])
    invoke(divergence(result, u, geometry.area))
    assert abs(result.owned * geometry.area.owned).max() < 1e-14
    invoke(divergence(result, geometry.fluxes(wind), geometry.area))
    exact = geometry.cell_means(lambda lon, lat: 1 - 3 * np.sin(lat) ** 2)
    np.testing.assert_allclose(result.owned, exact.owned, atol=1e-4)


@pytest.mark.parametrize("n", [2, 3, 9])
def test_the_mass_matrix_is_symmetric_with_the_spectrum_that_chebyshev_assumes(make_domain, n):
    domain = make_domain(n)
    mass = MassMatrix(Geometry(domain, 2, from_corners=True))
    matrix = assemble(domain.partition, mass.local.owned)
    np.testing.assert_allclose(matrix, matrix.T, atol=1e-15)
    np.testing.assert_allclose(mass.diagonal.owned, matrix.diagonal(), rtol=1e-15)
    scale = mass.diagonal.owned**-0.5
    least, *_, most = np.linalg.eigvalsh(scale[:, None] * matrix * scale)
    assert MASS_SPECTRUM[0] < least and most < MASS_SPECTRUM[1]


def test_the_coriolis_term_does_no_work(make_domain):
    domain = make_domain(4)
    geometry = Geometry(domain, 2)
    zero, local = SimdField(domain, V2, (4, 4)), SimdField(domain, V2, (4, 4))
    f, rule = sample(lambda lon, lat: 2 + np.sin(lat), geometry.points), geometry.rule
    invoke(mass_plus_coriolis(local, zero, 1.0, f, rule.points, rule.weights))
    matrix = assemble(domain.partition, local.owned)
    assert abs(matrix).max() > 0.25 and abs(matrix + matrix.T).max() < 1e-15


def published(geometry):
    zero = geometry.area.like()
    return LowestOrderOperators(geometry, MassMatrix(geometry), Layers(zero, [1.0]), zero)


def recovered(geometry):
    quadratic, zero = Reconstruction(geometry, 2, by_area=True), geometry.area.like()
    return RecoveredOperators(
        geometry, Recovery(geometry), quadratic, Layers(zero, [1.0]), zero, 0, 0
    )


def diagnose(operators, geometry):
    """The wind alone, on a planet that does not turn."""
    state = State(u=geometry.fluxes(wind), geopot=geometry.area.like())
    operators.update_memory(state.u, cold_start=True)
    return operators.diagnose(state, 0.0)


@pytest.mark.parametrize(("make", "expected"), [(published, 1.9), (recovered, 3.5)])
def test_vorticity_converges(make_domain, make, expected):
    """In the typical cell: along the panels' edges the order is lower, which is the imprint."""

    def error(domain):
        geometry = Geometry(domain, 2)
        result = diagnose(make(geometry), geometry).absolute_vorticity
        return np.median(abs(result.owned - geometry.cell_means(vorticity).owned))

    assert order_of(error, make_domain) > expected


@pytest.mark.parametrize(("make", "expected"), [(published, 1.9), (recovered, 3.5)])
def test_kinetic_energy_converges(make_domain, make, expected):
    def error(domain):
        geometry = Geometry(domain, 2)
        kinetic = diagnose(make(geometry), geometry).kinetic
        energy = sample(lambda *at: sum(part**2 for part in wind(*at)) / 2, geometry.points)
        return rms(kinetic.owned - energy.owned @ geometry.rule.weights)

    assert order_of(error, make_domain) > expected


def flux_error(domain, make_fluxes, flow):
    geometry = Geometry(domain, 2)
    s, flux = SimdField(domain, V2, (2,)), SimdField(domain, V1, (2,))
    s.assign(np.stack([geometry.cell_means(scalar).owned, np.full(len(s.owned), 3.0)], axis=1))
    u, exact = flow(geometry)
    make_fluxes(geometry).in_wind(u)(flux, s)
    np.testing.assert_array_equal(flux.owned[:, 1], 3.0 * u.owned)
    return rms(flux.owned[:, 0] - exact) / rms(exact)


@pytest.mark.parametrize("order", [0, 2, 4])
def test_edge_means_are_reconstructed_to_one_order_more_than_the_polynomial(make_domain, order):
    def either_way(geometry):
        part, rule = geometry.domain.partition, side_rule(5, 2)
        cells, sides = part.edge_cells[:, 0], part.edge_sides[:, 0]
        points = rule.basis[sides, :, 0] @ geometry.chi.owned[cells]
        u = Field(geometry.domain, V1)
        u.assign(np.random.default_rng(0).choice([-1.0, 1.0], len(cells)))
        return u, u.owned * (scalar(*part.mesh.lonlat(points)) @ rule.weights)

    def make(geometry):
        return UpwindFluxes(Reconstruction(geometry, order, by_area=True))

    assert order_of(lambda d: flux_error(d, make, either_way), make_domain) > min(order + 0.9, 3.9)


def test_sheared_fluxes_are_fourth_order(make_domain):
    def flow(geometry):
        carried = geometry.fluxes(lambda *at: tuple(part * scalar(*at) for part in wind(*at)))
        return geometry.fluxes(wind), carried.owned

    def make(geometry):
        quartic, quadratic = (Reconstruction(geometry, k, by_area=True) for k in (4, 2))
        return ShearedFluxes(quartic, quadratic, Recovery(geometry))

    assert order_of(lambda d: flux_error(d, make, flow), make_domain) > 3.7
