"""Import the files of `--load`, in which users register parts of their own."""

import os
import re
import sys
import traceback
import types
from collections.abc import Iterable
from pathlib import Path

from lfric_swe._errors import InputError, ModelError

_PREFIX = "loaded_by_lfric_swe_"


def load_files(paths: Iterable[Path]) -> None:
    """Run each as a module that is not `__main__`, and that may import its neighbours."""
    for path in dict.fromkeys(Path(os.path.realpath(path)) for path in paths):
        try:
            source = path.read_bytes()
        except OSError as error:
            raise InputError(f"--load: cannot read {path}: {error.strerror}.") from None
        name = _module_name(path)
        module = sys.modules[name] = types.ModuleType(name)
        module.__file__ = str(path)
        sys.path.append(str(path.parent))
        try:
            exec(compile(source, path, "exec", dont_inherit=True), vars(module))
        except (Exception, SystemExit) as error:
            what = error if isinstance(error, ModelError) else f"{type(error).__name__}: {error}"
            raise InputError(f"--load: {blame(error) or path}: {what}") from None


def _module_name(path: Path) -> str:
    """Compiled kernels are cached under it, so it does not depend on the order of loading."""
    name = _PREFIX + re.sub(r"\W", "_", path.stem)
    while name in sys.modules and sys.modules[name].__file__ != str(path):
        name += "_"
    return name


def blame(error: BaseException) -> str:
    """The last line of a loaded file that an exception passed through; '' if there is none."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename in _loaded()]
    return f"{frames[-1].filename}, line {frames[-1].lineno}" if frames else ""


def _loaded() -> list[str | None]:
    return [module.__file__ for name, module in sys.modules.items() if name.startswith(_PREFIX)]
