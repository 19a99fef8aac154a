"""With this folder on PYTHONPATH, a checkpoint says that it has begun and then waits to be let go.

Both are files in the folder $SLOW_DISK. See `interrupting.SlowDisk`.
"""

import os
import time
from pathlib import Path

replace = os.replace


def slow_replace(source, target, **options):
    if Path(target).name == "checkpoint.h5":
        gate, deadline = Path(os.environ["SLOW_DISK"]), time.monotonic() + 300
        (gate / "begun").touch()
        while not (gate / "go").exists() and time.monotonic() < deadline:
            time.sleep(0.02)
    replace(source, target, **options)


os.replace = slow_replace
