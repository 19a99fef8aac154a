"""How a quantity is described in a run's files."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Variable:
    name: str
    units: str
    description: str
    standard_name: str = ""  # CF's, if it has one
