"""Any bytes give settings or one short error, quickly. scripts/fuzz_settings.py searches longer."""

import random
import runpy
import time
from pathlib import Path

import pytest

from lfric_swe._catalogue import load, parse_overrides
from lfric_swe._errors import InputError
from lfric_swe._settings.examples import example_text
from lfric_swe._settings.parts import KEYS

HARNESS = runpy.run_path(Path(__file__).parents[2] / "scripts/fuzz_settings.py")
check_settings = HARNESS["check_settings"]

LONG = 200_000
KEYS_TO_COPY = ", ".join(f"k{k}: 1" for k in range(3000))
LAUGHS = "".join(f"  k{k + 1}: &k{k + 1} [{f'*k{k}, ' * 9}]\n" for k in range(30))
ELEMENTS = "".join(f"monotone({100 * k + 1})=100*1 " for k in range(3000))

NAMELISTS = {
    "repeated list": (f"&transport tracers=100*'{'uniform ' * 500}' /", "the same name twice"),
    "repeated long list": (f"&transport tracers=100*'{'uniform ' * 50_000}' /", "over 4096"),
    "huge repeat": (f"&transport monotone={'9' * 30}*1 /", "must be a whole number"),
    "many elements": (f"&transport {ELEMENTS} /", "takes at most 100"),
    "huge index": (f"&transport tracers({'9' * 5000})='uniform' /", "unknown key"),
    "far index": ("&transport tracers(999999999)='uniform' /", "leaves a gap"),
    "long number": (f"&timestepping dt={'9' * LONG} /", "over 4096"),
    "long exponent": (f"&timestepping dt=1e{'9' * 4000} /", "must be a finite number"),
    "long path": (f"&base_mesh filename='{'a/' * (LONG // 2)}' /", "over 4096"),
    "long group": (f"&{'a' * LONG} ", "is not closed"),
    "long group, closed": (f"&{'a' * LONG} / dt=1", "outside any group"),
    "long key": (f"&io {'a' * LONG}=1/2", "ends the group"),
    "escape in an index": ("&io a(\x1b)(\x1b)=,1 /", "expected key = value"),
    "commas": ("&io write_diag=T" + "," * LONG, "over 50,000"),
    "quotes": ("&io write_diag=" + "'" * (LONG + 1), "a quote is not closed"),
    "brackets": ("&io " + "a(" * (LONG // 2), "expected key = value"),
    "blanks": ("&io a" + " " * LONG + "(", "expected key = value"),
}
YAMLS = {
    "copied groups": (
        f"a: &a {{{KEYS_TO_COPY}}}\n" + "".join(f"g{k}: *a\n" for k in range(3000)),
        "over 50,000",
    ),
    "laughs": ("io:\n  k0: &k0 [a]\n" + LAUGHS, "over 50,000"),
    "loop": ("io: &a\n  write_diag: *a", "must be a value"),
    "nesting": ("io: " + "[" * LONG, "line 1: this is nested over 20 deep"),
    "wide tabs": ("io:\n" + " " * LONG + "a: [" + "\t" * 5000, "not valid YAML"),
    "many values": (f"transport:\n  monotone: [{'1,' * 101}]", "takes at most 100"),
    "beyond Unicode": ('io:\n  a: "\\UFFFFFFFF"', "not valid YAML"),
    "just beyond Unicode": ('io:\n  a: "\\U00110000"', "not valid YAML"),
    "long version": (f"%YAML 1.{'1' * 5000}\n---\nio:", "not valid YAML"),
    "long alias": (f"io: *{'a' * 5000}", "undefined alias"),
    "half a character": ('initial_data:\n  u_variable: "\\ud800"', "must be valid UTF-8"),
    "line break in a name": ('"a\\nb": {"c\\nd": {e: f}}', "must be a value"),
    "a group called null": ("timestepping: !!null {dt: fast}", "must be a finite number"),
}


@pytest.mark.parametrize(
    ("form", "text", "message"),
    [
        pytest.param(form, *case, id=name)
        for form, cases in (("namelist", NAMELISTS), ("yaml", YAMLS))
        for name, case in cases.items()
    ],
)
def test_a_hostile_file_is_refused_quickly_and_briefly(tmp_path, form, text, message):
    began = time.process_time()
    assert not check_settings(form, text.encode(), tmp_path)
    assert time.process_time() - began < 3
    [path] = tmp_path.iterdir()
    with pytest.raises(InputError, match=message):
        load(path)


def test_an_alias_may_still_stand_for_a_value(load_text):
    config = load_text("time: {timestep_end: &n 48}\nio: {diagnostic_frequency: *n}", "run.yaml")
    assert config.io.diagnostic_frequency == 48


@pytest.mark.parametrize("name", ["dt", "write_diag", "swe_test", "monotone", "thermal_swe"])
def test_a_number_too_long_for_python_to_print(name):
    with pytest.raises(InputError, match=r"= about 10\^5000 must be"):
        load(None, {name: 10**5000})


def test_a_default_that_leaves_its_range():
    with pytest.raises(InputError, match=r"the default of timestepping.dt is 1.8e\+09"):
        load(None, {"scaling_factor": 1e-6})
    assert load(None, {"scaling_factor": 1e-6, "dt": 1e9}).timestepping.dt == 1e9


def test_names_that_no_file_can_have():
    with pytest.raises(InputError, match="no file can have that name"):
        load("a\0b")
    with pytest.raises(InputError, match="must be valid UTF-8"):
        parse_overrides(["base_mesh.filename=caf\udce9.nc"])


SEEDS = {
    "namelist": example_text("galewsky_compatible"),
    "yaml": "timestepping:  # in seconds\n  dt: 900.000\ntransport: {tracers: [uniform]}  # dye\n",
    "set": "dt=900.00000\ntracers=uniform, cosine_bell\nrun_days = 2.50000\nomega=0.00007292",
}
PIECES = [*"&/=,'\"!*():[]{}#\n\t -.0189\0\x1b\xff", "e308", "e-320", "&end", "(2)", "99*"]


@pytest.mark.parametrize("form", HARNESS["FORMS"])
def test_damaged_files_give_settings_or_an_error(tmp_path, form):
    chance, verdicts = random.Random(0), []
    for _ in range(150):
        text = SEEDS[form]
        for _ in range(chance.randint(1, 2)):
            start = chance.randrange(len(text))
            text = text[:start] + chance.choice(PIECES) + text[start + chance.randint(0, 2) :]
        verdicts.append(check_settings(form, text.encode("latin-1"), tmp_path))
    assert 5 < sum(verdicts) < 145


def test_extreme_values_give_settings_or_an_error(tmp_path):
    chance, verdicts = random.Random(0), []
    numeric = {name: key for name, key in KEYS.items() if key.kind in (int, float)}
    choices = ["shallow_water_settings.swe_test", "shallow_water_settings.discretisation"]
    for _ in range(150):
        lines = [f"{name}={chance.choice(KEYS[name].choices)}" for name in choices]
        for name, key in chance.sample(list(numeric.items()), 3):
            tiny, huge = (5e-324, 1e308) if key.kind is float else (1, 2**31 - 1)
            lines.append(f"{name}={chance.choice([key.at_least or tiny, key.at_most or huge])}")
        verdicts.append(check_settings("set", "\n".join(lines).encode(), tmp_path))
    assert 5 < sum(verdicts) < 145
