"""Decide, from what the output directory holds, where a job begins. Rank 0 alone."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from lfric_swe._catalogue import load
from lfric_swe._errors import InputError
from lfric_swe._io.checkpoint import Header, Progress, read_header
from lfric_swe._io.directory import OutputDirectory
from lfric_swe._settings.config import Config
from lfric_swe._settings.keys import Derived
from lfric_swe._settings.parts import KEYS
from lfric_swe._settings.writing import science_settings, to_namelist

_SCRIPT_COMMENT = re.compile(r"^! A script also gave (\S+): (.*)$", re.MULTILINE)


@dataclass(frozen=True)
class Start:
    config: Config
    settings: dict[str, Any]  # from `fixed_settings`
    began: float  # time.monotonic(), from which set-up is timed
    progress: Progress | None = None  # of earlier jobs; None to begin new files
    checkpoint: Header | None = None  # None to go on from the model's present state
    already_at: int | None = None  # the step reached, if there is nothing left to do
    notes: tuple[str, ...] = ()


def fixed_settings(config: Config, from_python: Mapping[str, list[str]]) -> dict[str, Any]:
    """What a restart must not change, as it reads back from a checkpoint.

    `from_python` has the names of what a script gave in place of keys.
    """
    return json.loads(json.dumps({**science_settings(config), **from_python}))


def resolved_namelist(config: Config, settings: Mapping[str, Any]) -> str:
    """With a comment for whatever a namelist cannot say."""
    given = {key: names for key, names in settings.items() if key not in KEYS and names}
    comments = (
        f"! A script also gave {key}: {json.dumps(names)}\n" for key, names in given.items()
    )
    return "".join(comments) + to_namelist(config)


def plan_start(
    fresh: Start, directory: OutputDirectory, *, overwrite: bool, restart: bool, has_stepped: bool
) -> Start:
    """Changes no file, so that a refusal loses nothing."""
    existing = directory.existing()
    if overwrite or not existing:
        return fresh
    if not restart:
        raise InputError(
            f"{directory.path} already holds a run ({', '.join(existing)}). Add --restart to "
            "continue it or --overwrite to replace it, or choose another --output-dir."
        )
    end, finished_at = fresh.config.time.timestep_end, _finished_at(directory)
    if directory.checkpoint.name in existing:
        header = read_header(directory.checkpoint)
        _check_same_science(header.settings, fresh.settings, directory)
        progress = header.progress
        # A job killed after its last checkpoint still owes its summary.
        if progress.step > end or progress.step == end == finished_at:
            return replace(fresh, already_at=progress.step, checkpoint=header)
        config = _as_one_run(fresh.config, progress)
        return replace(fresh, config=config, progress=progress, checkpoint=header)
    _check_same_science(_earlier_settings(directory), fresh.settings, directory)
    if finished_at is not None and finished_at >= end:
        return replace(fresh, already_at=finished_at)
    if has_stepped:
        raise InputError(
            f"{directory.path} has no checkpoint, and this model has left its initial state, so "
            "can neither continue that run nor begin it again. Give restart=True to the first "
            "run too, or choose another output_dir."
        )
    return replace(fresh, notes=(f"{directory.path} has no checkpoint, so the run begins again.",))


def _as_one_run(config: Config, progress: Progress) -> Config:
    """Take LFRic's way to ask for a restart, which moves timestep_start to the next step."""
    start, first = config.time.timestep_start, progress.first_step - progress.steps_before + 1
    if start > progress.step + 1:
        raise InputError(
            f"time.timestep_start is {start}, but the checkpoint is at step {progress.step}. Set "
            f"it to {progress.step + 1}, or leave it at {first}."
        )
    return config.between(first, config.time.timestep_end)


def _check_same_science(
    before: dict[str, Any], now: dict[str, Any], directory: OutputDirectory
) -> None:
    changes = [
        f"{key} was {earlier!r} and is now {value!r}"
        for key, value in now.items()
        if (earlier := before.get(key, _value_when_absent(key, value))) != value
    ]
    if changes:
        raise InputError(
            f"cannot restart the run in {directory.path} with changed settings: "
            f"{'; '.join(changes)}. Change them back, or start again with --overwrite."
        )


def _value_when_absent(key: str, present: object) -> object:
    """A run that was made before a key existed had that key's default."""
    default = KEYS[key].default if key in KEYS else ()
    return present if isinstance(default, Derived) else json.loads(json.dumps(default))


def _earlier_settings(directory: OutputDirectory) -> dict[str, Any]:
    try:
        config = load(directory.resolved)
        comments = _SCRIPT_COMMENT.findall(directory.resolved.read_text("utf-8", "replace"))
        return fixed_settings(config, {key: json.loads(names) for key, names in comments})
    except (InputError, ValueError) as error:
        raise InputError(
            f"{directory.path} has no checkpoint, and no usable {directory.resolved.name} to show "
            "that its files belong to this run. Add --overwrite in place of --restart to replace "
            f"them, or choose another --output-dir. ({error})"
        ) from error


def _finished_at(directory: OutputDirectory) -> int | None:
    with suppress(OSError, ValueError, KeyError, TypeError):
        summary = json.loads(directory.summary.read_bytes())
        if summary["status"] == "finished":
            return int(summary["last_step"])
    return None
