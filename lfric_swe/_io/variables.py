"""How a quantity is described in a run's files."""

from dataclasses import dataclass, field, replace


@dataclass(frozen=True)
class Variable:
    name: str
    units: str
    description: str
    standard_name: str = ""  # CF's, if it has one
    is_time_mean: bool = False
    layers: int = field(default=1, compare=False)  # that it has in some run

    @property
    def attributes(self) -> dict[str, str]:
        named = {"standard_name": self.standard_name} if self.standard_name else {}
        return {"units": self.units, "long_name": self.description, **named}

    def time_mean(self) -> "Variable":
        name, description = f"{self.name}_mean", f"{self.description}, mean since the last record"
        return Variable(name, self.units, description, self.standard_name, True, self.layers)

    def in_layers(self, count: int) -> "Variable":
        return replace(self, layers=count)


LAYER, DENSITY = "layer", "layer_density"  # the dimension of layers, and a variable along it
LAYER_ATTRIBUTES = dict(
    long_name="layer, counted from the top", units="1", axis="Z", positive="down"
)
CELL_AREA = Variable("cell_area", "m2", "area of the cell", "cell_area")
