"""Fuzz the readers of settings: any bytes must give settings or one clear error, quickly.

usage: python scripts/fuzz_settings.py {namelist,yaml,set} CORPUS [SEEDS...] [LIBFUZZER_OPTIONS]

It needs `pip install atheris`. New inputs go into the folder CORPUS, and one that fails is saved in
the current folder. For ten minutes on the shipped namelists:

    mkdir corpus
    python scripts/fuzz_settings.py namelist corpus namelists -max_total_time=600
"""

import os
import sys
import tempfile
from pathlib import Path

FORMS = ("namelist", "yaml", "set")
_MOST_LINES, _LONGEST_LINE = 11, 600  # of an error, leaving out any file's name


def check_settings(form: str, data: bytes, folder: Path) -> bool:
    """Whether the data is accepted. For `set`, each of its lines is one --set."""
    from lfric_swe._catalogue import load, parse_overrides
    from lfric_swe._errors import InputError
    from lfric_swe._settings.schedule import schedule_notes
    from lfric_swe._settings.writing import to_namelist

    path = folder / ("run.yaml" if form == "yaml" else "run.nml")
    try:
        if form == "set":
            config = load(None, parse_overrides(map(os.fsdecode, data.splitlines())))
        else:
            path.write_bytes(data)
            config = load(path)
    except InputError as error:
        lines = str(error).replace(str(path), "").split("\n")
        assert len(lines) <= _MOST_LINES, lines
        for line in lines:
            assert line and line.isprintable(), ascii(line)
            assert len(line) <= _LONGEST_LINE or "there is no file" in line, line
        return False
    schedule_notes(config, None, writes_output=True)
    path.write_text(to_namelist(config), encoding="utf-8")
    assert load(path) == config, "resolved.nml would not repeat the run"
    return True


def _dictionary() -> str:
    """The names and punctuation that random bytes would take long to find."""
    from lfric_swe._settings import lfric
    from lfric_swe._settings.parts import KEYS

    words = {"&end", "$end", "(1)=", "(1:2)=", "2*", ".true.", "1e-320", "1d308", "2147483647"}
    words |= {"&a ", "*a", "!!null ", "<<: ", "---", "%YAML ", "? ", "|", "\\U", "\\u", "~/"}
    for name in (*KEYS, *lfric.FIXED):
        group, key = name.split(".")
        words |= {f"&{group} ", f"{group}:\n ", f" {key}=", f" {key}: ", f"{name}="}
    words |= {str(choice) for key in KEYS.values() for choice in key.choices}
    escaped = ("".join(f"\\x{byte:02x}" for byte in word.encode()) for word in sorted(words))
    return "".join(f'"{word}"\n' for word in escaped)


def main() -> None:
    if len(sys.argv) < 3 or sys.argv[1] not in FORMS:
        sys.exit(__doc__)
    import atheris

    with atheris.instrument_imports(include=["lfric_swe", "yaml"]):
        import lfric_swe._catalogue
        import lfric_swe._settings.schedule
        import lfric_swe._settings.yaml_input  # noqa: F401

    program, form, *options = sys.argv
    with tempfile.TemporaryDirectory() as scratch:
        words = Path(scratch, "words")
        words.write_text(_dictionary(), encoding="ascii")
        atheris.Setup(
            [program, f"-dict={words}", "-timeout=5", *options],
            lambda data: check_settings(form, data, Path(scratch)),
        )
        atheris.Fuzz()


if __name__ == "__main__":
    main()
