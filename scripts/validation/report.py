"""Tolerances, and the table of figures."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Tolerance:
    """A closed range, which NaN and infinity are never in."""

    low: float
    high: float
    text: str

    def admits(self, value: float) -> bool:
        return math.isfinite(value) and self.low <= value <= self.high


def below(limit: float) -> Tolerance:
    return Tolerance(-math.inf, limit, f"<= {limit:.4g}")


def above(limit: float) -> Tolerance:
    return Tolerance(limit, math.inf, f">= {limit:.4g}")


def between(low: float, high: float) -> Tolerance:
    return Tolerance(low, high, f"{low:.4g} to {high:.4g}")


def near(value: float, fraction: float) -> Tolerance:
    margin = abs(value) * fraction
    return Tolerance(value - margin, value + margin, f"{value:.5g} +- {100 * fraction:g}%")


class Report:
    """Prints each figure as it comes, and remembers those that fail."""

    def __init__(self) -> None:
        self.checked = 0
        self.failures: list[str] = []
        self.skipped: list[str] = []
        self._section = ""

    def begin(self, name: str, title: str) -> None:
        self._section = name
        print(f"\n== {name}: {title}")
        _row("", "ours", "published", "tolerance", "")

    def figure(
        self, label: str, ours: float, tolerance: Tolerance | None, published: float | None
    ) -> None:
        verdict = ""
        if tolerance:
            self.checked += 1
            verdict = "ok"
            if not tolerance.admits(ours):
                verdict = "FAILED"
                self.failures.append(
                    f"{self._section}: {label} is {ours:.5g}, not {tolerance.text}"
                )
        theirs = "" if published is None else f"{published:.5g}"
        _row(label, f"{ours:.5g}", theirs, tolerance.text if tolerance else "", verdict)

    def skip(self, advice: str) -> None:
        print(f"  skipped: {advice}")
        self.skipped.append(self._section)

    def fail(self, message: str) -> None:
        print(f"  FAILED: {message}", flush=True)
        self.failures.append(f"{self._section}: {message}")

    def finish(self) -> int:
        """Sum up, and give the exit status."""
        print(f"\n{self.checked} figures checked, {len(self.failures)} failed.")
        for failure in self.failures:
            print(f"  {failure}")
        if self.skipped:
            print(f"Skipped: {', '.join(self.skipped)}.")
        return int(bool(self.failures))


def _row(label: str, ours: str, published: str, tolerance: str, verdict: str) -> None:
    print(f"  {label:48}{ours:>12}{published:>12}  {tolerance:20}{verdict}".rstrip(), flush=True)
