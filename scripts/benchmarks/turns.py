"""Time models in turn, a few steps each, so that a slow spell of the host hits them alike."""

import contextlib
import shlex
import socket
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any, NamedTuple

from launching import Launcher, RunFailed, wait_for_success

from benchmarks.harness import HERE, ROOT, Bench

_TURNS = 12  # that each contender gets in a run
_PATIENCE_SECONDS = 0.5  # between looks at whether a job has died


class Stepper:
    """A job of stepper.py, which must import the package in `tree`. Use it in a `with` block."""

    def __init__(self, launcher: Launcher, tree: Path = ROOT) -> None:
        self._launcher, self._tree = launcher, tree
        self._ranks: list[Connection] = []

    def __enter__(self) -> "Stepper":
        with (
            tempfile.TemporaryDirectory() as folder,
            socket.socket(socket.AF_UNIX) as listener,
            contextlib.ExitStack() as on_failure,
        ):
            listener.bind(f"{folder}/socket")
            listener.listen()
            command = [sys.executable, HERE / "stepper.py", listener.getsockname()]
            self._process = self._launcher.start(command)
            on_failure.callback(self._kill)
            for _ in range(self._launcher.ranks or 1):
                self._await(listener)
                self._ranks.append(Connection(listener.accept()[0].detach()))
            if (found := Path(self.answer()).resolve().parents[1]) != self._tree:
                raise RunFailed(f"the model in {self._tree} was wanted, but {found} was imported")
            on_failure.pop_all()
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        if kind is None:
            self.ask(0)
            wait_for_success(self._process)
        else:
            self._kill()

    def ask(self, request: int | dict[str, Any]) -> None:
        """For so many steps, or for a new model with these arguments."""
        for rank in self._ranks:
            rank.send(request)

    def answer(self) -> Any:
        """One rank's, once all have given theirs."""
        for rank in self._ranks:
            self._await(rank)
            try:
                answer = rank.recv()
            except EOFError:
                raise self._failure() from None
        return answer

    def _await(self, source: Connection | socket.socket) -> None:
        while not wait([source], _PATIENCE_SECONDS):
            if self._process.poll() is not None:
                raise self._failure()

    def _failure(self) -> RunFailed:
        with contextlib.suppress(subprocess.TimeoutExpired):  # it may still be saying why
            self._process.wait(10 * _PATIENCE_SECONDS)
        self._process.terminate()
        errors = self._process.communicate()[1][-2000:]
        return RunFailed(f"{shlex.join(self._process.args)} failed:\n{errors}".rstrip())

    def _kill(self) -> None:
        self._process.terminate()
        self._process.wait()


class Contender(NamedTuple):
    """Jobs that step at the same time, each with a model of these arguments."""

    jobs: Sequence[Stepper]
    arguments: Mapping[str, object]

    def request(self, request: int | dict[str, Any]) -> list[tuple[float, float]]:
        for job in self.jobs:
            job.ask(request)
        return [step for job in self.jobs for step in job.answer()]


class Timing(NamedTuple):
    median: float  # seconds per step, in the best run
    mean: float  # likewise
    iterations: float  # per step


def in_turn(bench: Bench, steps: int, *contenders: Contender) -> list[Timing]:
    """Each contender's best of several runs, all over the same first steps."""
    runs = [_run(bench.steps(steps), contenders) for _ in range(bench.repeats)]
    return [Timing(*map(min, zip(*timings, strict=True))) for timings in zip(*runs, strict=True)]


def _run(steps: int, contenders: Sequence[Contender]) -> list[Timing]:
    taken: list[list[tuple[float, float]]] = [[] for _ in contenders]
    for contender in contenders:
        contender.request(dict(contender.arguments))
        contender.request(1)  # which may still plan, or touch new memory
    for turn in _turns(steps):
        for record, contender in zip(taken, contenders, strict=True):
            record += contender.request(turn)
    columns = (zip(*record, strict=True) for record in taken)
    return [
        Timing(statistics.median(seconds), statistics.mean(seconds), statistics.mean(iterations))
        for seconds, iterations in columns
    ]


def _turns(steps: int) -> Iterator[int]:
    """At least four steps each, since the first finds the caches cold."""
    each = max(4, -(-steps // _TURNS))
    return (min(each, steps - done) for done in range(0, steps, each))
