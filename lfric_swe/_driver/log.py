"""What a job prints. Only rank 0 speaks, and a log that cannot be written does not end a run."""

import os
import sys


class Log:
    """Standard output, flushed at every write so that a batch log is always up to date."""

    def __init__(self, speaks: bool) -> None:
        self.speaks = speaks

    def say(self, *lines: str) -> None:
        self.write("".join(f"{line}\n" for line in lines))

    def note(self, *notes: str) -> None:
        self.say(*(f"Note: {note}" for note in notes))

    def write(self, text: str) -> None:
        if not self.speaks:
            return
        encoding = sys.stdout.encoding or "utf-8"
        try:
            sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))
            sys.stdout.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())

    def flush(self) -> None:
        """Lets tqdm treat the log as a file."""
