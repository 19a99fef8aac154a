"""The namelists and job scripts that are installed with the package."""

from importlib import resources
from pathlib import Path

from lfric_swe._errors import InputError
from lfric_swe._settings.entries import suggestion

_PACKAGE = "lfric_swe.namelists"


def example_names() -> list[str]:
    """The shipped namelists, sorted, without their suffix."""
    names = (file.name for file in resources.files(_PACKAGE).iterdir())
    return sorted(name.removesuffix(".nml") for name in names if name.endswith(".nml"))


def template_names() -> list[str]:
    """The shipped job scripts, with their suffixes."""
    return sorted(file.name for file in _templates().iterdir() if file.name.startswith("run."))


def _templates() -> Path:
    return Path(str(resources.files(_PACKAGE) / "jobs"))


def example_text(name: str) -> str:
    """The text of one shipped namelist or job script."""
    if name.lower() in template_names():
        return (_templates() / name.lower()).read_text(encoding="utf-8")
    names, stem = [*example_names(), *template_names()], name.lower().removesuffix(".nml")
    if stem not in names:
        raise InputError(
            f"there is no example {name!r}.{suggestion(stem, names)} "
            f"The examples are {', '.join(names)}."
        )
    return example_path(stem).read_text(encoding="utf-8")


def example_path(name: str) -> Path:
    return Path(str(resources.files(_PACKAGE) / f"{name}.nml"))
