"""How a quantity is described in a run's files."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Variable:
    name: str
    units: str
    description: str
    standard_name: str = ""  # CF's, if it has one
    is_time_mean: bool = False

    @property
    def attributes(self) -> dict[str, str]:
        named = {"standard_name": self.standard_name} if self.standard_name else {}
        return {"units": self.units, "long_name": self.description, **named}

    def time_mean(self) -> "Variable":
        name, description = f"{self.name}_mean", f"{self.description}, mean since the last record"
        return Variable(name, self.units, description, self.standard_name, is_time_mean=True)


CELL_AREA = Variable("cell_area", "m2", "area of the cell", "cell_area")
