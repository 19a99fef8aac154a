"""Find a quantity among some files, and the one map of it that the settings ask for."""

from collections.abc import Iterable, Sequence

from lfric_swe._errors import InputError
from lfric_swe._io.datasets import Dataset, StoredVariable
from lfric_swe._io.gridded.advice import is_spectral
from lfric_swe._io.gridded.axes import axis_kind, coordinates_of, levels_of
from lfric_swe._io.gridded.labels import can_select, choose_one, listing, selections
from lfric_swe._io.gridded.quantities import HEIGHT, Quantity, bare_name
from lfric_swe._io.gridded.series import across_dimensions, is_same_level, no_such_level, series
from lfric_swe._io.gridded.slices import DEFAULT_LEVEL, Request, Slice


def find_series(
    datasets: Sequence[Dataset], quantity: Quantity, name: str, request: Request
) -> list[Slice]:
    """A quantity's records at the requested level: a part for each file, in order of date.

    With no `name`, the variable is found by its standard or usual names.
    """
    variables = [variable for dataset in datasets for variable in dataset.variables.values()]
    found = _named(variables, name) if name else _candidates(variables, quantity)
    wanted = request.pressure or DEFAULT_LEVEL
    ranks = [_rank(variable, quantity, wanted) for variable in found]
    best = [variable for variable, rank in zip(found, ranks, strict=True) if rank == min(ranks)]
    pressures = [p for variable in best for p in levels_of(variable).pressures]
    if quantity.is_relief and pressures:
        _require_ground(best[0], pressures, bool(name))
    if len(best) > 1 and len({*pressures}) > 1 and not _has_level(best[0], wanted):
        raise no_such_level(best[0], wanted, pressures, request)
    parts = _selectable(best, request)
    follow_on = len({part.variable.name for part in parts}) == 1 and all(x.dates for x in parts)
    if len(parts) == 1 or follow_on:
        return sorted(parts, key=lambda part: part.date_of(0))
    paths = listing([*dict.fromkeys(str(dataset.path) for dataset in datasets)])
    title = f"variable '{name}'" if name else quantity.title
    problem = f"more than one {title}:" if best else f"no {title}. It holds"
    raise InputError(
        f"{paths} has {problem} {_contents(best or variables)}. "
        f"Name the one to use in {quantity.key}."
    )


def _require_ground(variable: StoredVariable, pressures: list[float], is_named: bool) -> None:
    """Centres give the same names, `z` and `hgt`, to the ground and to surfaces aloft."""
    if len({*pressures}) > 1 or (bare_name(variable.name) in HEIGHT.names and not is_named):
        raise InputError(
            f"{variable.label} is at {listing([f'{p:g}' for p in dict.fromkeys(pressures)])} hPa, "
            "so is not the ground. Give a file with the surface's height or geopotential."
        )


def holds(datasets: Sequence[Dataset], quantity: Quantity) -> bool:
    return any(_candidates([*dataset.variables.values()], quantity) for dataset in datasets)


def choose_record(parts: Sequence[Slice], date: str, time_index: int, request: Request) -> Slice:
    """The map at `date`; or, if that is empty, at `time_index`, counted through all the parts."""
    label, count = parts[0].variable.label, sum(part.record_count for part in parts)
    if date:
        return _on_date(parts, date, request)
    if time_index >= count:
        raise InputError(
            f"{label} has {count} time{'s' * (count > 1)}, counted from 0, so "
            f"initial_data.time_index = {time_index} must be at most {count - 1}."
        )
    for part in parts:
        if time_index < part.record_count:
            break
        time_index -= part.record_count
    # Files that overlap in time are different members, and not one series.
    if len(parts) > 1:
        return _on_date(parts, part.date_of(time_index), request)
    return part.at(time_index, request)


def matching(
    parts: Sequence[Slice], chosen: Sequence[Slice], date: str, time_index: int, request: Request
) -> Slice:
    """The map at the time of those already `chosen`. It must be on their level too."""
    dated = next((each for each in chosen if each.date), chosen[0])
    twins = [(part, k) for part in parts if (k := part.record_like(dated)) is not None]
    if len(twins) == 1:  # by its place, as a date may not tell two records apart
        found = twins[0][0].at(twins[0][1], request)
    elif parts[0].date_of(0):
        found = choose_record(parts, dated.date or date, time_index, request)
    else:
        found = choose_record(parts, "", dated.record, request)
    for other in chosen:
        if other.level and found.level and other.level != found.level:
            raise InputError(
                f"{other.label} and {found.label} are on different levels. Give height and winds "
                "on one level."
            )
    return found


def require_selected(maps: Iterable[Slice], request: Request) -> None:
    """Refuse a name in `select` that none of the maps has, as it may be misspelt."""
    variables = [each.variable for each in maps]
    for name in selections(request.select):
        if not any(can_select(variable, name) for variable in variables):
            raise InputError(
                f"{variables[0].label} has no '{name}' for {request.select_key} to choose from. "
                f"Its dimensions are {', '.join(variables[0].dimensions)}."
            )


def _selectable(variables: list[StoredVariable], request: Request) -> list[Slice]:
    """Each variable's records. With a member to a file, `select` drops the other files."""
    parts, refusals = [], []
    for variable in variables:
        try:
            parts.append(series(variable, request))
        except InputError as error:
            refusals.append(error)
    if refusals and not (parts and request.select):
        raise refusals[0]
    return parts


def _on_date(parts: Sequence[Slice], date: str, request: Request) -> Slice:
    found = [(part, k, exact) for part in parts for k, exact in part.records_on(date).items()]
    found = [(part, k, exact) for part, k, exact in found if exact] or found
    label, last = parts[0].variable.label, parts[-1]
    if len(found) > 1:
        held = listing([f"{part.date_of(k)} in {part.variable.path.name}" for part, k, _ in found])
        otherwise = f"Give the hour too, or choose with {request.select_key}, or name fewer files."
        is_one_time = len({part.date_of(k) for part, k, _ in found}) == 1
        advice = is_one_time and how_they_differ([(part, k) for part, k, _ in found], request)
        raise InputError(
            f"{label} has {len(found)} records on {date}: {held}. {advice or otherwise}"
        )
    if not found:
        ends = dict.fromkeys([parts[0].date_of(0), last.date_of(last.record_count - 1)])
        held = f"Its dates are {' to '.join(ends)}" if any(ends) else "It has no dates"
        raise InputError(
            f"{label} has no record on {date}. {held}: choose another, or give other data."
        )
    part, record, _ = found[0]
    return part.at(record, request)


def how_they_differ(records: Sequence[tuple[Slice, int]], request: Request) -> str:
    """Advice that names a coordinate by which to choose among some records; '' if none does."""
    labels = [part.labels_at(record) for part, record in records]
    shared = [name for name in labels[0] if all(name in each for each in labels)]
    # A forecast's lead time is easier to type than its start, which is in seconds since 1970.
    for name in sorted(shared, key=lambda name: "time" in name):
        if len(values := [*dict.fromkeys(each[name] for each in labels)]) > 1:
            advice = choose_one(name, values, request.select_key, request.select)
            return f"They differ in '{name}': {listing(values)}. {advice}"
    return ""


def _named(variables: list[StoredVariable], name: str) -> list[StoredVariable]:
    exact = [v for v in variables if v.name == name and v.shape]
    return exact or [v for v in variables if v.name.lower() == name.lower() and v.shape]


def _candidates(variables: list[StoredVariable], quantity: Quantity) -> list[StoredVariable]:
    """The fields that have one of the quantity's standard or usual names."""
    fields = [v for v in variables if is_field(v)]
    found = [v for v in fields if _is_standard(v, quantity) or bare_name(v.name) in quantity.names]
    if not found and quantity.is_relief:  # a file of relief seldom holds anything else
        return [variable for variable in fields if across_dimensions(variable)]
    return found


def is_field(variable: StoredVariable) -> bool:
    """Whether it may hold maps. A list of points does if it comes from GRIB or has coordinates."""
    if len(variable.shape) >= 2 or variable.text("GRIB_gridType") or variable.text("mesh"):
        return True
    along = [each for each in coordinates_of(variable) if each.shape]
    return {"latitude", "longitude"} <= {*map(axis_kind, along)}


def _rank(variable: StoredVariable, quantity: Quantity, pressure: float) -> tuple[int, ...]:
    """The least is best. A weather centre's file has the same name on many kinds of level."""
    levels, name = levels_of(variable), bare_name(variable.name)
    if quantity.is_relief:
        placing = [bool(levels.pressures), bool(levels.other) and "surface" not in levels.other]
    else:
        placing = [not _has_level(variable, pressure), not levels.pressures, bool(levels.other)]
    preference = quantity.names.index(name) if name in quantity.names else len(quantity.names)
    return (*placing, not _is_standard(variable, quantity), preference, is_spectral(variable))


def _has_level(variable: StoredVariable, pressure: float) -> bool:
    return any(is_same_level(each, pressure) for each in levels_of(variable).pressures)


def _is_standard(variable: StoredVariable, quantity: Quantity) -> bool:
    return variable.text("standard_name").lower() in quantity.standard_names


def _contents(variables: Iterable[StoredVariable]) -> str:
    names = dict.fromkeys(f"{v.name}({', '.join(v.dimensions)})" for v in variables)
    return listing([*names]) or "nothing"
