"""How a model was started, as against what it computes."""

import sys
import time
import warnings
from dataclasses import dataclass, field
from types import FrameType

from lfric_swe._driver.log import Log
from lfric_swe._driver.signals import SignalCatcher
from lfric_swe._errors import ModelWarning

_PACKAGE = __name__.partition(".")[0]


@dataclass
class Launch:
    """From a script, unless the command says otherwise."""

    log: Log
    threads: int
    began: float = field(default_factory=time.monotonic)
    petsc_options: tuple[str, ...] = ()
    signals: SignalCatcher = field(default_factory=SignalCatcher)
    prints_notes: bool = False
    debug: bool = False

    def note(self, *notes: str) -> None:
        """Tell the user, from rank 0 alone."""
        if self.prints_notes:
            self.log.note(*notes)
        elif self.log.speaks:
            for note in notes:
                warnings.warn(note, ModelWarning, stacklevel=_levels_to_the_caller())


def _levels_to_the_caller() -> int:
    frame: FrameType | None = sys._getframe(1)
    levels = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == _PACKAGE:
        frame, levels = frame.f_back, levels + 1
    return levels
