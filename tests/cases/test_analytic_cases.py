"""The analytic states against the equations that they should satisfy."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.spatial.transform import Rotation

from lfric_swe._cases.case import make_problem
from lfric_swe._catalogue import load
from lfric_swe._errors import InputError

NAMES = ["galewsky", "williamson1", "williamson2", "williamson5", "williamson6"]
NAMES += ["vortices", "gaussian_hill"]
A, OMEGA, G, DAY = 6371229.0, 7.292116e-5, 9.80616, 86400.0
MARS = {"radius": 3.39e6, "omega": 7.09e-5, "gravity": 3.71, "scaling_factor": 10, "ref_gp": 5e4}
LON, LAT = np.random.default_rng(0).uniform([-np.pi, -1.4], [np.pi, 1.4], (4000, 2)).T


def case_of(name, **settings):
    return make_problem(load(None, {"swe_test": name, **settings}), 0.1)


def mean(function):
    sines, weights = np.polynomial.legendre.leggauss(400)
    lon, lat = np.meshgrid(np.linspace(-np.pi, np.pi, 800, endpoint=False), np.arcsin(sines))
    return function(lon, lat).mean(axis=1) @ weights / 2


def gradient(function, lon, lat, step=1e-4):
    """On the unit sphere, by centred differences."""
    east = (function(lon + step, lat) - function(lon - step, lat)) / np.cos(lat)
    return np.array([east, function(lon, lat + step) - function(lon, lat - step)]) / (2 * step)


def divergence(vector, lon, lat):
    east = gradient(lambda x, y: vector(x, y)[0], lon, lat)[0]
    return east + gradient(lambda x, y: vector(x, y)[1] * np.cos(y), lon, lat)[1] / np.cos(lat)


def acceleration(case, radius, lon, lat):
    """radius * du/dt, from the vector-invariant momentum equation."""

    def turned(x, y):
        u, v = case.wind(x, y)
        return np.array([v, -u])

    def bernoulli(x, y):
        return case.total_geopotential(x, y) + np.hypot(*case.wind(x, y)) ** 2 / 2

    vorticity = divergence(turned, lon, lat) + radius * case.coriolis(lon, lat)
    return vorticity * turned(lon, lat) - gradient(bernoulli, lon, lat)


@pytest.mark.parametrize("planet", [{}, MARS])
@pytest.mark.parametrize(
    ("name", "angle"),
    [*(("williamson2", a) for a in (0, 45, 90, -110)), ("williamson5", 0), ("galewsky", 0)],
)
def test_balanced_flows_do_not_accelerate(name, angle, planet):
    config = load(None, {"swe_test": name, "flow_angle_deg": angle, **planet})
    case = make_problem(config, 0.1)
    lon, lat = LON[abs(LON) > 2], LAT[abs(LON) > 2]  # away from Galewsky's bump
    force = gradient(case.total_geopotential, lon, lat)
    residual = acceleration(case, config.planet.scaled_radius, lon, lat)
    assert abs(residual).max() < 1e-6 * abs(force).max()
    assert abs((force * case.wind(lon, lat)).sum(axis=0)).max() < 1e-6 * abs(force).max()


@pytest.mark.parametrize("planet", [{}, MARS])
def test_the_rossby_haurwitz_wave_stays_non_divergent_at_first(planet):
    config = load(None, {"swe_test": "williamson6", **planet})
    case, radius = make_problem(config, 0.1), config.planet.scaled_radius
    tendency = divergence(lambda x, y: acceleration(case, radius, x, y), LON, LAT)
    forcing = divergence(lambda x, y: gradient(case.total_geopotential, x, y), LON, LAT)
    assert abs(tendency).max() < 1e-5 * abs(forcing).max()


@pytest.mark.parametrize("name", ["galewsky", "williamson1", "williamson2", "williamson6"])
def test_winds_are_non_divergent(name):
    assert abs(divergence(case_of(name, flow_angle_deg=30).wind, LON, LAT)).max() < 1e-4


def test_galewsky_agrees_with_adaptive_quadrature():
    south, north = np.pi / 7, 5 * np.pi / 14

    def slope(lat):
        u = 80 * np.exp(1 / ((lat - south) * (lat - north)) + 4 / (north - south) ** 2)
        return -u * (2 * OMEGA * A * np.sin(lat) + u * np.tan(lat))

    lat = np.linspace(south + 0.01, north, 37)
    expected = np.array([quad(slope, south, end, epsabs=0, epsrel=1e-13)[0] for end in lat[3:]])
    surface = case_of("galewsky").total_geopotential
    fall = surface(np.pi + 0 * lat[3:], lat[3:]) - surface(np.array(np.pi), np.array(0.0))
    assert abs(fall - expected).max() < 1e-10 * abs(expected).max()


def test_galewsky_has_a_mean_depth_of_10_km_and_a_bump_at_longitude_0():
    surface = case_of("galewsky").total_geopotential
    assert mean(lambda lon, lat: surface(np.pi + 0 * lon, lat)) == pytest.approx(1e4 * G, rel=1e-10)
    west, peak, east, far = surface(np.array([-0.2, 0, 0.2, np.pi]), np.full(4, np.pi / 4))
    assert peak - far == pytest.approx(120 * G * np.cos(np.pi / 4))
    assert west == pytest.approx(east, rel=1e-14)


@pytest.mark.parametrize("angle", [0, 45, 90])
def test_the_bell_is_carried_by_the_wind(angle):
    case = case_of("williamson1", flow_angle_deg=angle)
    seconds, exact = 2.2 * DAY, case.exact_geopotential
    change = (exact(LON, LAT, seconds + 0.5) - exact(LON, LAT, seconds - 0.5)) * A
    slope = gradient(lambda lon, lat: exact(lon, lat, seconds), LON, LAT, step=1e-6)
    assert abs(change + (slope * case.wind(LON, LAT)).sum(axis=0)).max() < 1e-5 * abs(change).max()
    assert exact(LON, LAT, 12 * DAY) == pytest.approx(case.total_geopotential(LON, LAT), abs=1e-8)
    assert load(None, {"swe_test": "williamson1"}).case.equations.name == "advection"


def test_the_bell_crosses_the_pole_after_a_quarter_turn():
    case = case_of("williamson1", flow_angle_deg=90, scaling_factor=3, bell_radius=0.25)
    lat = np.pi / 2 - np.array([0, 0.125, 0.25, 1])
    assert case.exact_geopotential(0 * lat, lat, DAY) / G == pytest.approx([1000, 500, 0, 0])


def test_tilted_williamson2_is_the_upright_one_rotated():
    points = np.c_[np.cos(LAT) * np.cos(LON), np.cos(LAT) * np.sin(LON), np.sin(LAT)]
    x, y, z = Rotation.from_euler("y", 40, degrees=True).apply(points).T
    tilted, upright = case_of("williamson2", flow_angle_deg=40), case_of("williamson2")
    there = np.arctan2(y, x), np.arcsin(z)
    exact = tilted.exact_geopotential(LON, LAT, DAY)
    assert exact == pytest.approx(upright.total_geopotential(*there), rel=1e-12)
    assert tilted.coriolis(LON, LAT) == pytest.approx(2 * OMEGA * z, abs=1e-18)
    assert np.hypot(*tilted.wind(LON, LAT)) == pytest.approx(upright.wind(*there)[0])


@pytest.mark.parametrize("longitude", [90, 0, 180, 270])
def test_the_mountain_is_a_cone_wherever_it_stands(longitude):
    floor = case_of("williamson5", mountain_longitude_deg=longitude).surface_geopotential
    lon = np.radians((longitude + np.array([0, -10, 10, 20, 180]) + 180) % 360 - 180)
    assert floor(lon, np.full(5, np.pi / 6)) / G == pytest.approx([2000, 1e3, 1e3, 0, 0], abs=1e-9)


def test_the_hill_wraps_round_the_date_line():
    case = case_of("gaussian_hill", ref_gp=100, mag1=2, x1=3.1, y1=0.3, xr=0.2, yr=0.1)
    lon, lat = np.array([3.1, 3.3 - 2 * np.pi, 3.1]), np.array([0.3, 0.3, 0.4])
    assert case.total_geopotential(lon, lat) - 100 == pytest.approx([2, 2 / np.e, 2 / np.e])
    assert not np.any(case.wind(LON, LAT))


def test_the_vortices_have_their_three_stream_functions_and_a_uniform_depth():
    case = case_of("vortices")
    lon, lat = np.meshgrid(*[np.linspace(-np.pi, np.pi, 32, endpoint=False)] * 2)
    lat = lat / 2  # every meridional wavenumber is even
    u, _ = case.wind(lon, lat) / (0.75 * np.exp(-(lat**8) / 2))
    amplitudes = 4 * abs(np.fft.fft2(u, norm="forward"))
    assert amplitudes[[4, 3, 5], [4, 3, 5]] == pytest.approx([32, 19.2, 18])
    assert np.all(case.total_geopotential(LON, LAT) == 2000 * G)


def test_tracer_shapes_have_the_right_mass():
    tracers = case_of("galewsky", tracers=["slotted_cylinder", "uniform", "cosine_bell"]).tracers
    bell = quad(lambda r: (1 + np.cos(3 * np.pi * r)) / 4 * np.sin(r), 0, 1 / 3)[0]
    slot = (np.sin(0.4975) + np.sin(5 / 24)) / 6 / (4 * np.pi)
    assert [mean(shape) for shape in tracers.values()] == [
        pytest.approx((1 - np.cos(0.5)) / 2 - slot, rel=0.01),
        pytest.approx(1),
        pytest.approx(bell, rel=1e-5),
    ]


@pytest.mark.parametrize("name", NAMES)
def test_values_do_not_depend_on_the_other_points(name):
    case = case_of(name, flow_angle_deg=30)
    for function in (case.wind, case.total_geopotential, case.surface_geopotential, case.coriolis):
        whole = np.array(function(LON.copy(), LAT.copy()))
        part = np.array(function(LON[5:26].reshape(3, 7), LAT[5:26].reshape(3, 7)))
        assert np.array_equal(part.reshape(whole[..., 5:26].shape), whole[..., 5:26])
        assert np.isfinite(function(np.array([0.0, np.pi]), np.array([-1, 1]) * np.pi / 2)).all()


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("williamson2", {"ref_gp": 1000}, r"no fluid at .* 90.0[NS]. .* above 18683.8"),
        ("williamson5", {"ref_gp": 20000}, "no fluid at 90.0E 30.0N"),
        ("galewsky", {"ref_gp": 5}, "no fluid"),
        ("gaussian_hill", {"ref_gp": 5, "mag1": -5}, "must be above -ref_gp"),
    ],
)
def test_a_dry_case_is_refused(name, settings, message):
    with pytest.raises(InputError, match=message):
        case_of(name, **settings)
