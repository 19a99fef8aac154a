"""The namelists that are installed with the package."""

from importlib import resources

from lfric_swe._config.entries import suggestion
from lfric_swe._errors import InputError

_PACKAGE = "lfric_swe.namelists"


def example_names() -> list[str]:
    """The shipped namelists, sorted, without their suffix."""
    names = (file.name for file in resources.files(_PACKAGE).iterdir())
    return sorted(name.removesuffix(".nml") for name in names if name.endswith(".nml"))


def example_text(name: str) -> str:
    """The text of one shipped namelist."""
    names, stem = example_names(), name.lower().removesuffix(".nml")
    if stem not in names:
        raise InputError(
            f"there is no example {name!r}.{suggestion(stem, names)} "
            f"The examples are {', '.join(names)}."
        )
    return (resources.files(_PACKAGE) / f"{stem}.nml").read_text(encoding="utf-8")
