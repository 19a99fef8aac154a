"""What a run gives: chosen records, ensembles, xarray, spectra and zonal means."""

import csv
import io
import sys

import h5py
import launch
import numpy as np
import pytest
import xarray
from driving import NAMELIST, record_steps, run, the_error
from scipy.special import lpmv

from lfric_swe import InitialState, InputError, Model, NumericalError
from lfric_swe._driver import meter
from lfric_swe._maths.spectra import planar_spectra, spherical_spectra

pytestmark = pytest.mark.filterwarnings("ignore::lfric_swe.ModelWarning")
G = 9.80616


@pytest.mark.wide
def test_days_hours_fields_and_precision(tmp_path):
    chosen = "io.fields=height,q", "io.precision=32", "io.diagnostic_hours=2"
    run(tmp_path, *chosen, "time.run_days=0.25", "--restart", ranks=2)
    run(tmp_path, *chosen, "time.run_days=0.5", "--restart")
    assert record_steps(tmp_path) == [0, 4, 8, 12, 16, 20, 24]
    with Model(NAMELIST) as model, h5py.File(tmp_path / "history.nc") as file:
        model.run(0.5)
        assert {name for name, x in file.items() if x.ndim == 2 and len(x) == 7} == {"height", "q"}
        assert file["height"].dtype == np.float32
        np.testing.assert_allclose(file["height"][-1], model.field("height"), rtol=2e-7)
    assert "rename the file" in the_error(run(tmp_path, "time.run_days=1", "--restart", status=2))
    assert "Did you mean" in the_error(run(tmp_path / "x", "io.fields=hieght", status=2))


@pytest.mark.wide
def test_a_split_history_has_each_record_once(tmp_path):
    run(tmp_path, "time.timestep_end=4", "--restart")
    (tmp_path / "history.nc").rename(tmp_path / "first.nc")
    run(tmp_path, "time.timestep_end=6", "--restart")
    assert record_steps(tmp_path) == [5, 6]


@pytest.mark.parametrize(
    "settings",
    [
        dict(swe_test="williamson5", edge_cells=8),
        dict(discretisation="p1nc_p1", refinements=3),
        dict(swe_test="planar_hill", geometry="planar", gravity=1e-3),
    ],
    ids=["cube", "triangles", "plane"],
)
def test_a_perturbation_has_its_size_no_mass_and_depends_on_its_seed(settings):
    def depth(**more):
        with Model(**settings, **more) as model:
            return model.field("geopot") / settings.get("gravity", G), model.field("cell_area")

    (plain, area), *members = depth(), *(depth(perturbation=3, seed=k) for k in (1, 2, 1))
    first, second, again = (values - plain for values, _ in members)
    assert np.average(first**2, weights=area) == pytest.approx(9, rel=1e-9)
    assert abs(np.average(first, weights=area)) < 1e-10
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.5
    assert np.array_equal(first, again)


@pytest.mark.parametrize("example", ["williamson5", "planar_hill"])
def test_to_xarray_is_the_last_record_of_the_history(tmp_path, example):
    with Model(example, edge_cells=6, timestep_end=2, fields="default wind_speed") as model:
        model.run(output_dir=tmp_path)
        with xarray.open_dataset(tmp_path / "history.nc") as history:
            xarray.testing.assert_identical(model.to_xarray(), history.isel(time=[-1]))
            np.testing.assert_array_equal(model.field("Wind_Speed"), history.wind_speed[-1])
        figure = model.plot("height")
        assert figure._repr_png_().startswith(b"\x89PNG")
        assert np.isin(figure.axes[0].images[0].get_array(), model.field("height")).all()


def test_a_small_power_of_ten_goes_with_the_units():
    with Model("galewsky", edge_cells=6) as model:
        figure = model.plot("q", view="north")
    assert figure.axes[1].get_xlabel().endswith("(10⁻⁹ s m⁻²)")
    assert figure.texts[0].get_text() == "galewsky, mixed_fe, C6: day 0"


def test_fields_can_be_read_after_a_blow_up():
    model = Model("galewsky", edge_cells=16, dt=10800)
    first = model.field("geopot")
    with pytest.raises(NumericalError):
        model.run(days=20)
    assert not np.array_equal(model.field("geopot"), first)
    assert model.to_xarray().vorticity.shape == (1, 1536)
    assert model.plot().axes
    with pytest.raises(InputError, match="has blown up"):
        model.step()


@pytest.mark.parametrize(
    ("module", "patience", "shown"),
    [("ipykernel.iostream", 0, True), ("ipykernel.iostream", 60, False), ("io", 0, False)],
)
def test_only_a_long_run_that_is_watched_shows_progress(monkeypatch, module, patience, shown):
    stream = type("Stream", (io.StringIO,), {"__module__": module})()
    with Model(NAMELIST) as model, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", stream)
        patch.setattr(meter, "_PATIENCE_SECONDS", patience)
        model.run()
    assert ("10/10" in stream.getvalue(), bool(stream.getvalue())) == (shown, shown)


def harmonic_wind(degree, order, lon, lat):
    """The gradient of a spherical harmonic."""

    def harmonic(lon, lat):
        return lpmv(order, degree, np.sin(lat)) * np.cos(order * lon) / degree**order

    eastward = (harmonic(lon + 1e-5, lat) - harmonic(lon - 1e-5, lat)) / np.cos(lat)
    return eastward / 2e-5, (harmonic(lon, lat + 1e-5) - harmonic(lon, lat - 1e-5)) / 2e-5


@pytest.mark.parametrize(("degree", "order"), [(1, 0), (7, 3), (20, 20), (20, 1)])
def test_the_transform_puts_all_the_energy_of_a_harmonic_in_its_place(degree, order):
    sines, weights = np.polynomial.legendre.leggauss(31)
    u, v = harmonic_wind(degree, order, *np.meshgrid(np.arange(62) * np.pi / 31, np.arcsin(sines)))
    expected = np.zeros((2, 21))
    expected[1, degree] = weights @ (u**2 + v**2).mean(axis=1) / 4
    np.testing.assert_allclose(spherical_spectra(u, v, 20), expected, 1e-6, 1e-12 * expected.max())
    np.testing.assert_allclose(
        spherical_spectra(-v, u, 20), expected[::-1], 1e-6, 1e-12 * expected.max()
    )


def test_a_plane_wave_lands_in_its_ring():
    x, y = np.meshgrid(np.arange(32) / 16, np.arange(12) / 12)
    wave = np.cos(2 * np.pi * (1.5 * x + 2 * y))
    expected = np.zeros((2, 21))
    expected[:, 5] = 25 / 4, 100 / 4
    found = planar_spectra((6 - 4) * wave, (8 + 3) * wave, (2, 1))
    np.testing.assert_allclose(found, expected, atol=1e-12)


def columns(path):
    with path.open() as file:
        names, *rows = csv.reader(file)
    return dict(zip(names, np.array(rows, float).T, strict=True))


@pytest.mark.wide
@pytest.mark.parametrize(
    "mesh", [dict(edge_cells=16), dict(discretisation="p1nc_p1", refinements=3)]
)
def test_a_runs_spectrum_and_zonal_mean(tmp_path, mesh):
    state = InitialState(
        geopotential=lambda lon, lat: (
            5e4 + 1e3 * np.sin(lat) ** 2 + 500 * np.cos(lat) * np.sin(lon)
        ),
        eastward_wind=lambda lon, lat: -harmonic_wind(5, 2, lon, lat * (1 - 1e-4))[1],
        northward_wind=lambda lon, lat: harmonic_wind(5, 2, lon, lat * (1 - 1e-4))[0],
    )
    with Model(initial=state, timestep_end=1, **mesh) as model:
        energy = np.average(model.field("wind_speed") ** 2 / 2, weights=model.field("cell_area"))
        in_python = model.spectrum(), model.zonal_mean("geopot")
        model.run(output_dir=tmp_path)
    # Each task of a launcher does its own work, as under srun.
    for rank, words in enumerate((["--spectrum"], ["--zonal-mean", "--field", "geopot"])):
        launch.run(
            launch.COMMAND, "plot", tmp_path, "--day", 0, *words, env={"PALS_RANKID": str(rank)}
        )
    assert (tmp_path / "spectrum_day0.png").exists()
    spectrum, mean = (
        columns(tmp_path / f"{x}_day0.csv") for x in ("spectrum", "zonal_mean_geopot")
    )
    for table, same in zip((spectrum, mean), in_python, strict=True):
        np.testing.assert_allclose([*table.values()], [*same.values()], rtol=1e-9, atol=1e-15)
    assert spectrum["rotational"][5] > 0.999 * spectrum["kinetic_energy"].sum()
    assert spectrum["kinetic_energy"].sum() == pytest.approx(energy, rel=0.05)
    expected = 5e4 + 1e3 * np.sin(np.radians(mean["latitude"])) ** 2
    np.testing.assert_allclose(mean["geopot"], expected, atol=10)
