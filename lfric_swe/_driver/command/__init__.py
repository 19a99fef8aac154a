"""The lfric-swe command. Heavy libraries are imported only by the commands that need them."""

import os
import sys
import time
from collections.abc import Sequence

from lfric_swe._driver.command.failure import fail_before_mpi
from lfric_swe._driver.command.parser import ANALYSES, parse_command
from lfric_swe._driver.launcher import launcher_rank, prepare_libraries
from lfric_swe._errors import ModelError, RunError


def main(words: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    launched = time.monotonic()
    if sys.stdout is None:  # started with standard output closed
        sys.stdout = open(os.devnull, "w")  # noqa: SIM115
    words = sys.argv[1:] if words is None else words
    # A launcher may give each of its tasks another run to analyse.
    is_own_task = bool(words) and words[0] in ANALYSES
    try:
        arguments = parse_command(words)
        arguments.launched = launched
        if getattr(arguments, "collective", False):
            prepare_libraries()
        elif launcher_rank() != 0 and not is_own_task:
            return 0
        status = arguments.handler(arguments) or 0
        sys.stdout.flush()
    except ModelError as error:
        return fail_before_mpi(error, is_shared=not is_own_task)
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough. Python must not try to flush again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:  # of standard output, since every other file has its own message
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return fail_before_mpi(
            RunError(f"cannot write {error.filename or 'the output'}: {error.strerror}."), False
        )
    return status
