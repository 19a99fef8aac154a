"""Tolerances, and the table of figures."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum


class Source(Enum):
    """Where a limit comes from."""

    PAPER = "paper"
    THEORY = "theory"
    CODE = "other code"
    PIN = "regression pin"  # this model's own last result


@dataclass(frozen=True)
class Tolerance:
    """A closed range, which NaN and infinity are never in."""

    low: float
    high: float
    text: str

    def admits(self, value: float) -> bool:
        return bool(math.isfinite(value) and self.low <= value <= self.high)


def below(limit: float) -> Tolerance:
    return Tolerance(-math.inf, limit, f"<= {limit:.4g}")


def above(limit: float) -> Tolerance:
    return Tolerance(limit, math.inf, f">= {limit:.4g}")


def between(low: float, high: float) -> Tolerance:
    return Tolerance(low, high, f"{low:.4g} to {high:.4g}")


def near(value: float, fraction: float) -> Tolerance:
    margin = abs(value) * fraction
    return Tolerance(value - margin, value + margin, f"{value:.5g} +- {100 * fraction:g}%")


@dataclass
class Report:
    """One section's table, which goes to `say` a line at a time, and its failures."""

    name: str
    say: Callable[[str], None] = print
    checked: int = 0
    failures: list[str] = field(default_factory=list)
    is_skipped: bool = False

    def begin(self, title: str) -> None:
        self.say(f"\n== {self.name}: {title}")
        self._row("", "ours", "published", "limit", "from", "")

    def figure(
        self, label: str, ours: float, tolerance: Tolerance, source: Source, published: float | None
    ) -> None:
        self.checked += 1
        if not (is_in := tolerance.admits(ours)):
            self.failures.append(f"{self.name}: {label} is {ours:.5g}, not {tolerance.text}")
        theirs, verdict = "" if published is None else f"{published:.5g}", ("FAILED", "ok")[is_in]
        self._row(label, f"{ours:.5g}", theirs, tolerance.text, source.value, verdict)

    def skip(self, advice: str) -> None:
        self.say(f"  skipped: {advice}")
        self.is_skipped = True

    def fail(self, message: str) -> None:
        self.say(f"  FAILED: {message}")
        self.failures.append(f"{self.name}: {message}")

    def _row(self, label: str, ours: str, theirs: str, limit: str, source: str, end: str) -> None:
        self.say(f"  {label:56}{ours:>12}{theirs:>12}  {limit:24}{source:16}{end}".rstrip())


def sum_up(reports: list[Report]) -> int:
    """Print the totals, and give the exit status."""
    failures = [failure for report in reports for failure in report.failures]
    print(f"\n{sum(report.checked for report in reports)} figures checked, {len(failures)} failed.")
    for failure in failures:
        print(f"  {failure}")
    if skipped := [report.name for report in reports if report.is_skipped]:
        print(f"Skipped: {', '.join(skipped)}.")
    return int(bool(failures))
