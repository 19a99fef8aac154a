"""A run goes on from another, from an LFRic orography file, or from arrays on its own cells."""

import numpy as np
import pytest
import xarray
from weather_files import G, saved, settings_for, weather

from lfric_swe import InitialState, InputError, Model
from lfric_swe._analysis.compare import compare

pytestmark = pytest.mark.filterwarnings("ignore::lfric_swe.ModelWarning")


def mass(model):
    return model.diagnostics()["mass"]


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    folder = tmp_path_factory.mktemp("earlier")
    with Model("williamson5", edge_cells=16, dt=3600, tracers=["slotted_cylinder"]) as model:
        model.run(2, folder)
        names = ("geopot", "s_geopot", "slotted_cylinder", "eastward_wind")
        return folder, mass(model), {name: model.field(name) for name in names}


def test_the_same_mesh_keeps_depth_ground_tracers_and_date(earlier):
    folder, _, fields = earlier
    with Model(**settings_for(folder, edge_cells=16, tracers=["slotted_cylinder"])) as model:
        for name in ("geopot", "s_geopot", "slotted_cylinder"):
            np.testing.assert_allclose(model.field(name), fields[name], rtol=1e-14, atol=1e-10)
        np.testing.assert_allclose(model.field("eastward_wind"), fields["eastward_wind"], atol=1)
        assert str(model.to_xarray().time.values[0]).startswith("2016-01-03T15")


@pytest.mark.parametrize(
    "settings",
    [
        dict(edge_cells=8),
        dict(edge_cells=32),
        dict(edge_cells=21),
        dict(discretisation="p1nc_p1", refinements=4),
        dict(discretisation="spectral_element", edge_cells=24),
    ],
    ids=str,
)
def test_another_mesh_or_scheme_starts_where_the_run_ended(earlier, tmp_path, settings):
    folder, before, _ = earlier
    with Model(**settings_for(folder, timestep_end=1, **settings)) as model:
        # Flat triangles have less area than the sphere.
        assert mass(model) == pytest.approx(before, rel=2e-3 if "refinements" in settings else 1e-4)
        model.run(output_dir=tmp_path)
    result = compare(tmp_path, folder, "total_geopot")  # by date
    assert (result.seconds, result.other_seconds) == (0, 2 * 86400)
    assert result.errors["l2"] < 2e-4
    assert compare(tmp_path, folder, "eastward_wind").errors["l2"] < 0.03


def test_an_earlier_record_can_be_chosen(earlier):
    with (
        Model(**settings_for(earlier[0], edge_cells=16, date="2016-01-01")) as again,
        Model("williamson5", edge_cells=16) as first,
    ):
        np.testing.assert_allclose(again.field("geopot"), first.field("geopot"), rtol=1e-14)


def test_the_ground_is_that_of_the_file_which_has_the_record(earlier, tmp_path):
    history = xarray.load_dataset(earlier[0] / "history.nc", decode_cf=False)
    first = history.isel(time=[0]).assign(s_geopot=history.s_geopot.copy(data=0 * history.s_geopot))
    parts = [saved(tmp_path / "a.nc", first), saved(tmp_path / "b.nc", history.isel(time=[-1]))]
    with Model(**settings_for(parts, edge_cells=16)) as model:
        np.testing.assert_allclose(model.field("s_geopot"), earlier[2]["s_geopot"], atol=1e-10)


def test_a_thermal_run_on_a_plane_goes_on_at_twice_the_resolution(tmp_path):
    with Model("thermal_double_vortex", edge_cells=24, timestep_end=2) as coarse:
        coarse.run(output_dir=tmp_path)
        expected = {name: coarse.field(name) for name in ("geopot", "buoyancy")}
    with Model(
        "thermal_double_vortex", **settings_for(tmp_path, edge_cells=48, thermal_swe=True)
    ) as fine:
        for name, values in expected.items():
            means = fine.field(name).reshape(24, 2, 24, 2).mean(axis=(1, 3))
            np.testing.assert_allclose(means.ravel(), values, rtol=1e-13)
    with pytest.raises(InputError, match="geometry='planar'"):
        Model(**settings_for(tmp_path, edge_cells=6))
    with pytest.raises(InputError, match="set domain_x="):
        Model("thermal_double_vortex", **settings_for(tmp_path, domain_x=7))


def test_lfric_orography_in_any_order_of_cells_is_taken_as_it_is(earlier, tmp_path):
    with xarray.open_dataset(earlier[0] / "history.nc", mask_and_scale=False) as history:
        order = np.random.default_rng(0).permutation(6 * 16 * 16)
        names = ["Mesh2d", "Mesh2d_node_x", "Mesh2d_node_y", "Mesh2d_face_nodes", "s_geopot"]
        ancillary = history[names].isel(nMesh2d_face=order).drop_encoding().load()
    described = dict(mesh="Mesh2d", location="face", units="m")
    ancillary["surface_altitude"] = ("nMesh2d_face", ancillary.s_geopot.values / G, described)
    ancillary.attrs = {}
    files = {"orography_filename": saved(tmp_path / "orog.nc", ancillary.drop_vars("s_geopot"))}
    with Model(
        **settings_for(saved(tmp_path / "z.nc", weather()), edge_cells=16, **files)
    ) as model:
        np.testing.assert_allclose(model.field("s_geopot"), earlier[2]["s_geopot"], atol=1e-10)


@pytest.mark.parametrize("example", ["williamson5", "planar_hill"])
def test_arrays_and_constants_give_an_initial_state(example):
    with Model(example, edge_cells=24) as first:
        first.step(2)
        names = ("total_geopot", "s_geopot", "eastward_wind")
        total, ground, u = map(first.field, names)
    state = InitialState(
        geopotential=total,
        surface_geopotential=ground,
        eastward_wind=u,
        northward_wind=0,
        coriolis=0,
    )
    with Model(example, initial=state, tracers={"dye": u, "one": 1}, edge_cells=24) as model:
        np.testing.assert_allclose(model.field("total_geopot"), total, rtol=1e-14)
        np.testing.assert_allclose(model.field("dye"), u, rtol=1e-14)
        np.testing.assert_allclose(model.field("one"), 1, rtol=1e-14)
        assert np.std(model.field("eastward_wind") - u) < 0.1 * u.std()
        absolute = model.field("q") * model.field("geopot")
        np.testing.assert_allclose(absolute, model.field("vorticity"), atol=1e-12)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (np.ones(5), "each of the 216 cells"),
        (np.full(216, np.nan), "not finite"),
        ("deep", "not str"),
    ],
)
def test_an_unfit_array_is_refused(values, message):
    with pytest.raises(InputError, match=message):
        Model(initial=InitialState(geopotential=values), edge_cells=6)
