"""Which namelists get LFRic's numerics, and what is ignored or refused."""

import pytest

from lfric_swe._catalogue import load, parse_overrides
from lfric_swe._errors import InputError
from lfric_swe._settings.writing import to_namelist

TODAY = """
&base_mesh file_prefix='mesh_C12', geometry='spherical', prepartitioned=.false. /
&extrusion planet_radius=6.0e6, domain_height=1.0 /
&finite_element element_order_h=0, coord_system='native', coord_order=1 /
&io checkpoint_times=, /
&departure_points horizontal_method='euler' /
&radiative_gases xenon_rad_opt='off' /
&specified_surface
/
&transport
  field_names='geopot','buoyancy','wind','q','tracer_const','Tracer_PV','tracer_step',
  profile_size=6, equation_form=1,2,2,1,1,2,1, scheme=7*3, splitting=7*4, cheap_update=.false.
/
"""
OF_2023 = """
&finite_element element_order=0, coord_system='xyz' /
&shallow_water_settings swe_test='swe_gaussian_hill', thermal_swe=.false. /
&shallow_water_test_coeff x1=0.1, y1=0.1 /
&transport field_names='geopot','buoyancy','wind','q', monotone=4*1, scheme=4*1, cfl_mol_2d_stab=2 /
"""


@pytest.fixture
def load_text(tmp_path):
    def save_and_load(text, *assignments):
        (tmp_path / "run.nml").write_text(text)
        return load(tmp_path / "run.nml", parse_overrides(assignments))

    return save_and_load


def test_todays_form_gets_todays_numerics_by_keys_that_are_recorded(load_text):
    config = load_text(TODAY)
    assert (config.discretisation.name, config.transport.upwind_side) == ("gungho", "cell")
    assert config.transport.tracers == ("tracer_const", "tracer_pv")
    assert (config.planet.radius, config.mesh.cell_count()) == (6e6, 6 * 12**2)
    [ignored] = [note for note in config.notes if note.startswith("Ignored")]
    assert "checkpoint_times" in ignored and "&radiative_gases" in ignored
    assert "field_names" not in ignored
    assert load_text(to_namelist(config)) == config


def test_the_form_of_2023_keeps_the_published_scheme_unless_it_needs_more(load_text):
    config = load_text(OF_2023)
    assert (config.discretisation.name, config.shallow_water_test_coeff.x1) == ("mixed_fe", 0.1)
    assert "transport.cfl_mol_2d_stab" not in config.values
    for more in ("monotone=3", "thermal_swe=T", "momentum_form=momentum", "time_scheme=explicit"):
        config = load_text(OF_2023, more)
        assert (config.discretisation.name, config.transport.upwind_side) == ("gungho", "edge")


def test_the_planar_hill_of_2023_is_at_the_origin_with_a_note_unless_overridden(load_text):
    config = load_text(OF_2023, "geometry=planar", "y1=0.2")
    hill = config.shallow_water_test_coeff
    assert (config.case.name, hill.x1, hill.y1) == ("planar_hill", 0.0, 0.2)
    assert any("at the origin" in note for note in config.notes)
    assert load_text(to_namelist(config)) == config


def test_a_key_that_changes_the_discretisation_says_so():
    [note] = load(None, {"thermal_swe": True}).notes
    assert "'gungho' is chosen" in note and "thermal_swe" in note


@pytest.mark.parametrize(
    ("name", "on_plane"),
    [
        ("swe_geostr_balance", "planar_balance"),
        ("swe_vortex_field", "planar_vortices"),
        ("swe_geostr_imbalance", "planar_imbalance"),
        ("swe_thermal_dbl_vortex", "thermal_double_vortex"),
    ],
)
def test_lfrics_names_follow_the_geometry(name, on_plane):
    assert load(None, {"swe_test": name, "geometry": "planar"}).case.name == on_plane


def test_set_takes_lists_with_repeats(load_text):
    config = load_text(TODAY, "horizontal_monotone=3*1,4*3")
    assert config.transport.horizontal_monotone == (1, 1, 1, 3, 3, 3, 3)


@pytest.mark.parametrize(
    ("assignments", "message"),
    [
        (["horizontal_method=2"], "departure_points.horizontal_method = euler is not offered"),
        (["horizontal_method=3"], "horizontal_method = 3 is not offered"),
        (["horizontal_monotone=4"], "cannot go with the method of lines, which moves geopot"),
        (["horizontal_monotone=2"], "horizontal_monotone = 2 is not offered"),
        (["horizontal_monotone=1,1,1"], "has no value for geopot"),
        (["field_names=geopot,wind"], "has no value for q"),
        (["field_names=geopot,q,q"], "has a name twice"),
        (["equation_form=7*2"], "must be 1 for geopot"),
        (["equation_form=4"], "equation_form = 4 is not offered"),
        (["splitting=3"], "splitting = 3 is not offered"),
        (["runge_kutta_method=ssp5"], "runge_kutta_method = ssp5 is not offered"),
        (["enforce_min_value=T", "min_val_method=clipping"], "add to the total of geopot"),
        (["dry_field_name=geopot"], "dry_field_name = geopot is not offered"),
        (["momentum_form=momentum", "si_momentum_equation=T"], "si_momentum_equation = T is not"),
        (["panel_edge_treatment=remapping"], "panel_edge_treatment = remapping is not offered"),
        (["element_order_h=1"], "element_order_h = 1 is not offered"),
        (["domain_height=2"], "domain_height = 2 is not offered"),
        (["fplane=T"], "fplane = T is not offered"),
        (["tracer_limiter=T"], "horizontal_monotone"),
        (["radius=1", "planet_radius=2"], "Keep one"),
        (["discretisation=mixed_fe"], "scheme = 3.* needs discretisation='gungho'"),
        (["swe_test=swe_thermal_dbl_vortex"], "geometry = spherical cannot go with thermal_double"),
    ],
)
def test_science_that_is_lacking_is_refused_by_name(load_text, assignments, message):
    with pytest.raises(InputError, match=message):
        load_text(TODAY, *assignments)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"discretisation": "p1nc_p1"}, r"on a plane\) are solved by: mixed_fe, .*gungho"),
        ({"discretisation": "compatible_fe", "time_scheme": "rk4"}, "no time derivative"),
    ],
)
def test_what_the_plane_lacks_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        load(None, {"swe_test": "planar_hill", **settings})


def test_unknown_keys_are_refused_with_a_way_past_that_lists_them(load_text):
    later = TODAY.replace("&io ", "&io new_key=1,2, ") + "&new_group other='x' /\n&empty /"
    with pytest.raises(InputError, match=r"(?s)unknown key io.new_key.*ignore_unknown_keys"):
        load_text(later)
    in_file = later + "&checks ignore_unknown_keys=.true. /"
    for config in (load_text(later, "ignore_unknown_keys=T"), load_text(in_file)):
        assert config == load_text(TODAY)
        assert config.notes[-1].endswith("may matter: io.new_key, new_group.other")
    with pytest.raises(InputError, match="element_order_h = 1 is not offered"):
        load_text(in_file, "element_order_h=1")


@pytest.mark.parametrize(
    ("key", "value", "beside"),
    [
        ("min_value", 1.0, {}),
        ("min_val_method", "clipping", {}),
        ("ffsl_outer_order", 1, {}),
        ("fv_horizontal_order", 4, {"horizontal_method": 2}),
        ("upwind_side", "edge", {"horizontal_method": 2}),
        ("cfl_mol_2d_stab", 0.5, {"horizontal_method": 2}),
        ("cfl_mol_3d_stab", 0.5, {}),
        ("equation_form", 2, {"time_scheme": "rk4"}),
        ("radius", 5.0, {"swe_test": "planar_hill"}),
    ],
)
def test_a_key_that_the_chosen_methods_do_not_read_is_noted(key, value, beside):
    keys = {"discretisation": "gungho", **beside}
    config = load(None, keys | {key: value})
    [note] = config.notes
    assert f"{key} is ignored, as" in note and config == load(None, keys)
