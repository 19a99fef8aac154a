"""Standard cases that the paper leaves out, with the published scheme."""

import numpy as np
from numpy.polynomial import hermite, legendre

from lfric_swe._catalogue import load
from lfric_swe._maths.cells import Reals
from lfric_swe._maths.norms import norms
from lfric_swe._maths.sphere import unit_vectors
from lfric_swe._settings.config import Config
from validation import (
    DAY,
    THEORY,
    Study,
    above,
    below,
    convergence_order,
    near,
    section,
)


@section
def williamson1(study: Study) -> None:
    """A cosine bell carried once round the sphere."""
    runs = {
        (n, angle): study.case(
            "williamson1", n, str(angle), days=12, dt=86400 / n, flow_angle_deg=angle
        )
        for n, angle in ((48, 0), (48, 90), (48, 45), (96, 45))
    }
    # A tenth allows for the sphere's cells, which vary in width and shape.
    for (n, angle), run in runs.items():
        tolerance = near(bell_on_a_plane(n), 0.1)
        study.check(f"l2, C{n}, flow at {angle} degrees", run.errors["l2"], tolerance, THEORY)
    # The bell's curvature jumps at its rim, which holds a third-order scheme to 15/8 in the end.
    order = convergence_order(runs[48, 45].errors["l2"], runs[96, 45].errors["l2"])
    study.check("order of l2, C48 to C96", order, above(15 / 8), THEORY)


def bell_on_a_plane(n: int) -> float:
    """The scheme's l2 error by Fourier analysis, on square cells as wide as Cn's on the equator."""
    cells, courant = 4 * n, 1 / 3
    x, y = np.meshgrid(*[(np.arange(cells) - cells / 2) * 2 * np.pi / cells] * 2)
    power = np.abs(np.fft.fft2(1 + np.cos(np.pi * np.minimum(3 * np.hypot(x, y), 1)))) ** 2
    shift_x, shift_y = np.meshgrid(*[np.exp(2j * np.pi * np.fft.fftfreq(cells))] * 2)

    # A quadratic through the centre's mean, fitted to its 8 neighbours', on the downwind side.
    around = [(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1) if i or j]
    fit = np.linalg.pinv([(i, j, i * i, i * j, j * j) for i, j in around])
    weights = zip(np.array([1 / 2, 0, 1 / 6, 0, 0]) @ fit, around, strict=True)
    side = 1 + sum(weight * (shift_x**i * shift_y**j - 1) for weight, (i, j) in weights)
    z = -courant * side * (1 - 1 / shift_x)
    lap = (1 + z + z**2 / 2 + z**3 / 6) ** round(cells / courant)
    return float(np.sqrt(np.average(np.abs(lap - 1) ** 2, weights=power)))


@section
def williamson6(study: Study) -> None:
    """The Rossby-Haurwitz wave."""
    run = study.case("williamson6", 48, days=14, every=7, dt=900)
    study.pin("l2 at day 7, C48", run.against("williamson6_day7.nc").errors["l2"], 1.65e-3)
    study.pin_losses("day 14", run, 0.0825, 0.858)


@section
def gaussian_hill(study: Study) -> None:
    """Gravity waves from a low hill, without rotation, against linear theory at day 1."""
    errors = {}
    for n in (24, 48):
        run = study.case("gaussian_hill", n, "linear", days=1, dt=28800 / n, mag1=1.0, omega=0.0)
        config = load(run.directory / "resolved.nml")
        waves = run.field("geopot") - config.shallow_water_settings.ref_gp
        exact = linear_waves(config, run.cells.centres, DAY)
        errors[n] = norms(waves, exact, run.cells.areas)["l2"]
    # The hill's waves, of degree about 10, turn through 23 radians with a speed 0.3% out at C48.
    study.check("l2 of the waves, C48", errors[48], below(23 * 0.003), THEORY)
    study.check("order of l2", convergence_order(errors[24], errors[48]), near(2, 0.1), THEORY)
    study.run(
        "gaussian_hill", "gaussian_hill"
    )  # the tall hill of the shipped namelist keeps its mass


def linear_waves(config: Config, points: Reals, seconds: float) -> Reals:
    """The wave equation's solution at (point, 3) unit vectors, from the hill released at rest.

    The hill is summed against the Green's function sum((2l + 1) / 4pi cos(omega_l t) P_l).
    """
    hill, degrees = config.shallow_water_test_coeff, np.arange(41)
    nodes, weights = hermite.hermgauss(32)
    lon, lat = np.meshgrid(hill.x1 + hill.xr * nodes, hill.y1 + hill.yr * nodes)
    masses = hill.mag1 * hill.xr * hill.yr * np.outer(weights, weights) * np.cos(lat)
    speed = np.sqrt(config.shallow_water_settings.ref_gp) / config.planet.scaled_radius
    phases = speed * np.sqrt(degrees * (degrees + 1)) * seconds
    angles = np.linspace(0, np.pi, 20001)
    green = legendre.legval(np.cos(angles), (2 * degrees + 1) / (4 * np.pi) * np.cos(phases))
    distances = np.arccos(np.clip(points @ unit_vectors(lon, lat).reshape(-1, 3).T, -1, 1))
    return np.interp(distances, angles, green) @ masses.ravel()
