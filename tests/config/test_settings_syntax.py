"""Files as people write them give the same settings; what a parser could lose is an error."""

import contextlib

import f90nml
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lfric_swe._catalogue import load
from lfric_swe._errors import InputError
from lfric_swe._settings.examples import example_names, example_text
from lfric_swe._settings.keys import convert_scalar
from lfric_swe._settings.namelist import parse_namelist
from lfric_swe._settings.yaml_input import parse_yaml

NAMELIST = """! Météo's test, 45° north
&timestepping
  dt = 900.0
/
&transport
  tracers = 'uniform', 'cosine_bell'
  tracer_limiter = .true.
/
"""
YAML = """# Météo's test, 45° north
timestepping:
  dt: 9e2
transport:
  tracers: [uniform, cosine_bell]
  tracer_limiter: true
"""
EXPECTED = load(None, {"dt": 900.0, "tracers": ["uniform", "cosine_bell"], "tracer_limiter": True})


@pytest.mark.parametrize(("text", "name"), [(NAMELIST, "run.nml"), (YAML, "run.yaml")])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"]
)
def test_encodings_and_line_ends(load_text, text, name, line_end, encoding):
    assert load_text(text.replace("\n", line_end).encode(encoding), name) == EXPECTED


@pytest.mark.parametrize("text", [NAMELIST, YAML])
@pytest.mark.parametrize("name", ["settings", "RUN.YML", "run.nml"])
def test_content_decides_the_format_in_any_case_or_indentation(load_text, text, name):
    assert load_text(text.upper().replace("  ", "\t"), name) == EXPECTED


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (": ", ":\u00a0"),
        (": ", ":\t"),
        ("  ", "\u00a0 "),
        ("  tracers", "\ttracers"),
        ("9e2", "9d2"),
    ],
)
def test_yaml_spellings(load_text, old, new):
    assert load_text(YAML.replace(old, new), "run.yaml") == EXPECTED


def test_windows_punctuation_in_a_yaml_comment(load_text):
    assert load_text(f"# \u201cjet\u201d\n{YAML}".encode("cp1252"), "run.yaml") == EXPECTED


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *(("900.0", new) for new in ("9d2", "9.D+2", "+900", ".9e3", "'900'", "1*900", "900,,")),
        *((".true.", new) for new in (".T", "T", ".t.", "true", ".TRUE.,")),
        *(("\n/", new) for new in ("/", "\n&end", " &END", "\n$end", "\n/ end of group", "/! end")),
        ("&", "$"),
        ("&", "& "),
        ("&", "\ufeff&"),
        ("/\n&", "/&"),
        ("'", '"'),
        ("'uniform', ", "'uniform', ! a comment / with = 'signs\n"),
        ("'uniform', 'cosine_bell'", "uniform cosine_bell"),
        ("tracers = 'uniform', 'cosine_bell'", "tracers(2)='cosine_bell', tracers(1)='uniform'"),
        ("tracers =", "tracers(1:2) ="),
        ("dt = ", "dt\n=\n"),
        ("dt = ", "dt\u00a0=\u00a0"),
        ("! Météo's", "Title: R&D at Kent & Melvin's"),
        ("tracer_limiter", "monotone = 4*1, log_space = 2*.false., F\n tracer_limiter"),
    ],
)
def test_namelist_spellings(load_text, old, new):
    assert load_text(NAMELIST.replace(old, new)) == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("&time /\n&io\n write_diag=T\n", "line 2: &io is not closed"),
        ("&io\n write_diag=T\n&time /", "line 1: &io is not closed"),
        ("&base_mesh\n filename='a.nc\n/\n&files diag_stem_name='b /", "line 2: a quote is not"),
        ("&base_mesh\n filename='a.nc, geometry='spherical' /", "line 2: a quote is not"),
        ("&base_mesh\n filename=data/a.nc\n/", "line 2: .* base_mesh.filename. Put a path in"),
        ("&base_mesh\n filename=/data/a.nc\n/", "line 2: .* base_mesh.filename. Put a path in"),
        ("&timestepping\n dt=3600/4\n/", "line 2: .* timestepping.dt"),
        ("&timestepping\n dt=3600 / 4\n/", "line 2: .* timestepping.dt"),
        ("&timestepping\n dt=900,5\n/", "line 2: timestepping.dt = 900, 5 takes one value"),
        ("&timestepping\n dt=2*450\n/", "line 2: .* takes one value"),
        ("&timestepping\n dt=\n/", "line 2: timestepping.dt has no value"),
        ("&timestepping\n dt=,900\n/", "line 2: a value of timestepping.dt is missing"),
        ("&timestepping\n dt==900\n/", "line 2: expected key = value"),
        ("&timestepping\n dt 900\n/", "line 2: expected key = value"),
        ("&timestepping\n tau_u=0\n dt 900\n/", "line 2: after tau_u, timestepping.dt lacks its ="),
        ("&timestepping dt=1\n DT=2 /", r"line 2: timestepping.dt is given twice .*line 1\)"),
        ("&time /\n&TIME /", r"line 2: time is given twice .*line 1\)"),
        ("&timestepping /\n dt=900\n/", "line 2: this is outside any group"),
        ("timestepping\n dt=900\n/", "line 2: this is outside any group"),
        ("&transport\n tracers(2)='uniform' /", "line 2: .* leaves a gap"),
        ("&transport\n monotone=999999999*1 /", "line 2: a key takes from 1 to 100 values"),
        ("&transport\n monotone=60*1,60*1 /", "line 2: a key takes from 1 to 100 values"),
        ("&io\n write_diag=.ftrue. /", "line 2: .* must be .true. or .false."),
        ("&timesteping\n/", "line 1: unknown group timesteping. Did you mean timestepping"),
        ("&timestepping\n alpah=1 /", "line 2: unknown key timestepping.alpah. Did you mean alpha"),
        ("&time\n dt=1 /", "line 2: unknown key time.dt. Did you mean timestepping.dt"),
        ("", "is empty"),
        ("! nothing\n\n", "is empty"),
        (b"\x89HDF\r\n\x1a\n\0\0", "is not text"),
        pytest.param(" " * 2**21, "is over 1 MiB", id="huge"),
    ],
)
def test_namelist_errors_name_the_place(load_text, text, message):
    with pytest.raises(InputError, match=f"run.nml,? {message}"):
        load_text(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("timestepping:\n  dt: 1\n  dt: 2", "line 3: timestepping.dt is given twice"),
        ("io:\ntime:\nio:", "line 3: io is given twice"),
        ("timestepping:\n  dt: 900,5", "line 2: timestepping.dt = 900,5 must be a finite number"),
        ("timestepping:\n  dt: .nan", "line 2: .* must be a finite number"),
        ("timestepping:\n  dt:", "line 2: timestepping.dt has no value"),
        ("timestepping:\n  dt:900", "line 2: expected 'key: value' lines .* found 'dt:900'"),
        ("timestepping:\ndt: 900", "line 2: expected 'key: value' lines under dt"),
        ("time:\n  io:\n    write_diag: no", "line 2: time.io must be a value"),
        ("base_mesh:\n  filename: 'a.nc\nio:\n", "line 2: not valid YAML"),
        ("io:\n---\ntime:", "line 2: not valid YAML"),
        ("- io", "line 1: expected a group"),
        ("# nothing", "is empty"),
    ],
)
def test_yaml_errors_name_the_place(load_text, text, message):
    with pytest.raises(InputError, match=f"run.yaml,? {message}"):
        load_text(text, "run.yaml")


def test_a_missing_file_or_a_folder(tmp_path):
    for path in (tmp_path / "absent.nml", tmp_path):
        with pytest.raises(InputError, match=f"cannot read {path}"):
            load(path)


def assert_agrees_with_f90nml(text):
    reference, groups = f90nml.reads(text), parse_namelist(text, "text", "")
    assert [group.name for group in groups] == list(reference)
    for group in groups:
        assert [entry.key for entry in group.entries] == list(reference[group.name])
        for entry in group.entries:
            expected = reference[group.name][entry.key]
            expected = expected if isinstance(expected, list) else [expected]
            for text, value in zip(entry.values, expected, strict=True):
                assert value == (text if type(value) is str else convert_scalar(type(value), text))


@pytest.mark.parametrize("name", example_names())
def test_examples_parse_as_f90nml_parses_them(name):
    assert_agrees_with_f90nml(example_text(name))


VALUES = st.one_of(
    st.lists(kind, min_size=1, max_size=4)
    for kind in (
        st.booleans(),
        st.integers(-(10**9), 10**9),
        st.floats(allow_nan=False, allow_infinity=False),
        st.text("ab /!&$=,'\"*#", max_size=8),
    )
)


@given(st.dictionaries(st.sampled_from(["a", "b_2", "t", "f"]), VALUES, min_size=1), st.booleans())
def test_what_f90nml_writes_is_read_as_f90nml_reads_it(values, repeat_counts):
    namelist = f90nml.Namelist({"group": values})
    namelist.repeat_counter, namelist.column_width = repeat_counts, 200
    assert_agrees_with_f90nml(str(namelist))


@given(st.lists(st.text("&/=,'\"!*(1):-[{\n a", max_size=3) | st.just("&io a="), max_size=12))
def test_any_text_is_parsed_or_refused(pieces):
    for parse in (parse_namelist, parse_yaml):
        with contextlib.suppress(InputError):
            assert all(g.place.startswith("f, line ") for g in parse("".join(pieces), "f", ""))
