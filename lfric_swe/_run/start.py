"""Decide, from what the output directory holds, where a job begins. Rank 0 alone."""

import json
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from lfric_swe._config import Config, load, science_settings
from lfric_swe._errors import InputError
from lfric_swe._output.checkpoint import Header, Progress, read_header
from lfric_swe._output.directory import OutputDirectory
from lfric_swe._run.options import Options


@dataclass(frozen=True)
class Start:
    config: Config
    checkpoint: Header | None = None  # None to begin from the initial state
    already_at: int | None = None  # the step reached, if there is nothing left to do
    notes: tuple[str, ...] = ()


def plan_start(config: Config, options: Options, directory: OutputDirectory) -> Start:
    """Changes no file, so that a refusal loses nothing."""
    existing = directory.existing()
    if options.overwrite or not existing:
        return Start(config)
    if not options.restart:
        raise InputError(
            f"{directory.path} already holds a run ({', '.join(existing)}). Add --restart to "
            "continue it or --overwrite to replace it, or choose another --output-dir."
        )
    end, finished_at = config.time.timestep_end, _finished_at(directory)
    if directory.checkpoint.name in existing:
        header = read_header(directory.checkpoint)
        _check_same_science(header.settings, config, directory)
        step = header.progress.step
        # A job killed after its last checkpoint still owes its summary.
        if step > end or step == end == finished_at:
            return Start(config, already_at=step)
        return Start(_as_one_run(config, header.progress), header)
    _check_same_science(_earlier_settings(directory), config, directory)
    if finished_at is not None and finished_at >= end:
        return Start(config, already_at=finished_at)
    return Start(config, notes=(f"{directory.path} has no checkpoint, so the run begins again.",))


def fixed_settings(config: Config) -> dict[str, Any]:
    """The settings that a restart must not change, as they read back from a checkpoint."""
    return json.loads(json.dumps(science_settings(config)))


def _as_one_run(config: Config, progress: Progress) -> Config:
    """Take LFRic's way to ask for a restart, which moves timestep_start to the next step."""
    start, end = config.time.timestep_start, config.time.timestep_end
    if start == progress.first_step + 1:
        return config
    if start > progress.step + 1:
        raise InputError(
            f"time.timestep_start is {start}, but the checkpoint is at step {progress.step}. Set "
            f"it to {progress.step + 1}, or leave it at {progress.first_step + 1}."
        )
    return config.replace(
        {"time.timestep_start": progress.first_step + 1, "time.timestep_end": end}
    )


def _check_same_science(before: dict[str, Any], config: Config, directory: OutputDirectory) -> None:
    changes = [
        f"{key} was {before[key]!r} and is now {value!r}"
        for key, value in fixed_settings(config).items()
        if before.get(key, value) != value
    ]
    if changes:
        raise InputError(
            f"cannot restart the run in {directory.path} with changed settings: "
            f"{'; '.join(changes)}. Change them back, or start again with --overwrite."
        )


def _earlier_settings(directory: OutputDirectory) -> dict[str, Any]:
    try:
        return fixed_settings(load(directory.resolved))
    except InputError as error:
        raise InputError(
            f"{directory.path} has no checkpoint, and no usable {directory.resolved.name} to show "
            "that its files belong to this run. Add --overwrite in place of --restart to replace "
            "them, or choose another --output-dir."
        ) from error


def _finished_at(directory: OutputDirectory) -> int | None:
    with suppress(OSError, ValueError, KeyError, TypeError):
        summary = json.loads(directory.summary.read_bytes())
        if summary["status"] == "finished":
            return int(summary["last_step"])
    return None
