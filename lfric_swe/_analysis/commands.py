"""The plot, compare and regrid commands. Each imports its libraries only when it runs."""

import argparse
import json
import re
import sys
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lfric_swe._errors import InputError
from lfric_swe._settings.dates import partial_date

if TYPE_CHECKING:
    from lfric_swe._analysis.maps import Style

_DERIVED = "or total_geopot, height or wind_speed"


def add_commands(subparsers: Any) -> None:
    """Add the three commands; each sets `handler` to a function of the parsed arguments."""

    def command(name: str, handler: Any, summary: str) -> argparse.ArgumentParser:
        parser = subparsers.add_parser(name, help=summary, description=f"{summary.capitalize()}.")
        parser.set_defaults(handler=handler)
        parser.add_argument(
            "run",
            type=Path,
            metavar="RUN_DIR",
            help="or a UGRID file of output",
        )
        # Before Python 3.14, argparse takes a value such as -1e-4 for an option.
        parser._negative_number_matcher = re.compile(r"-\.?\d")
        return parser

    plot = command("plot", _plot, "draw a map, an animation, a spectrum or a series")
    plot.add_argument("--field", help=f"a field of history.nc, {_DERIVED} (default: by case)")
    choice = _add_time_options(plot, "the last")
    choice.add_argument("--index", type=int, help="a record's number, from 0; -1 is the last")
    choice.add_argument("--animate", action="store_true", help="all the records, as a GIF")
    choice.add_argument("--series", action="store_true", help="mass, energy and enstrophy")
    add = plot.add_mutually_exclusive_group().add_argument
    add("--spectrum", action="store_true", help="kinetic energy by total wavenumber; also as CSV")
    add("--zonal-mean", action="store_true", help="the field against latitude; also as CSV")
    plot.add_argument("--fps", type=float, default=8, help="frames a second (default: 8)")
    _add_select(plot, "a level of LFRic's output, as full_levels=0")
    _add_output(plot, "a .png, .pdf, .svg, .gif or .csv file")
    _add_map_options(plot)

    compare = command("compare", _compare, "measure errors against a reference or another run")
    compare.add_argument(
        "other",
        type=Path,
        metavar="OTHER",
        help="a run; gridded netCDF, Zarr or GRIB; or galewsky_day6, williamson5_day15 or "
        "williamson6_day7",
    )
    compare.add_argument("--field", help=f"a field of history.nc, {_DERIVED}")
    compare.add_argument("--other-field", metavar="NAME", help="its name in OTHER, if different")
    _add_time_options(compare, "the last in both")
    add = compare.add_mutually_exclusive_group().add_argument
    add("--other-day", type=float, metavar="DAY", help="the day in OTHER, if different")
    add("--other-time", type=float, metavar="SECONDS", help="or the time in OTHER")
    add("--other-date", type=_date, default="", metavar="DATE", help="or its date")
    add = compare.add_argument
    add(
        "--level",
        type=float,
        default=0.0,
        metavar="HPA",
        help="the level in OTHER (default: the run's)",
    )
    _add_select(compare, "a member of OTHER, as number=3; or a level of LFRic's output")
    add(
        "--other-units",
        default="",
        metavar="UNITS",
        help="the units of OTHER's field, whatever it says",
    )
    compare.add_argument("--json", action="store_true", help="print the result as JSON")
    compare.add_argument("--no-map", action="store_true", help="draw no difference map")
    _add_output(compare, "the difference map")
    _add_map_options(compare)

    regrid = command("regrid", _regrid, "write fields on a latitude-longitude or x-y grid")
    regrid.add_argument(
        "--field", action="append", default=[], help="may be repeated (default: all)"
    )
    _add_time_options(regrid, "all")
    regrid.add_argument(
        "--resolution",
        type=float,
        metavar="DEGREES",
        help="grid spacing; metres on a plane (default: the mesh's)",
    )
    regrid.add_argument(
        "--method",
        choices=("cubic", "cell"),
        default="cubic",
        help="cubic is accurate; cell copies each point's cell, so makes no new extremes",
    )
    _add_select(regrid, "a level of LFRic's output, as full_levels=0")
    _add_output(regrid, "a netCDF file, or a store whose name ends in .zarr")


def _date(text: str) -> str:
    try:
        return partial_date(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error).rstrip(".")) from None


def _add_time_options(parser: argparse.ArgumentParser, default: str) -> Any:
    group = parser.add_mutually_exclusive_group()
    group.add_argument("--day", type=float, help=f"the record at this day (default: {default})")
    group.add_argument("--time", type=float, metavar="SECONDS", help="the record at this time")
    return group


def _add_select(parser: argparse.ArgumentParser, what: str) -> None:
    parser.add_argument("--select", default="", metavar="NAME=VALUE", help=what)
    parser.add_argument(
        "--layer",
        type=int,
        metavar="N",
        help="from 1 at the top (default: all; in a plot, the top)",
    )


def _add_output(parser: argparse.ArgumentParser, what: str) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help=f"{what} (default: in RUN_DIR)"
    )


def _add_map_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("map").add_argument
    add("--view", choices=("global", "north", "south"), default="global", help="or from a pole")
    add("--latitudes", type=float, nargs=2, metavar=("SOUTH", "NORTH"), help="the band to show")
    add("--centre", "--center", type=float, default=0, metavar="LON", help="central longitude")
    add("--limits", type=float, nargs=2, metavar=("LOW", "HIGH"), help="ends of the colour bar")
    add("--colours", "--cmap", metavar="NAME", help="a matplotlib colour map")
    add("--dpi", type=int, default=130, help="pixels an inch (default: 130)")


def _style(args: argparse.Namespace) -> "Style":
    from lfric_swe._analysis.maps import Style

    latitudes, limits = (pair and tuple(pair) for pair in (args.latitudes, args.limits))
    return Style(args.view, latitudes, args.centre, limits, args.colours, args.dpi)


def _seconds(day: float | None, seconds: float | None = None) -> float | None:
    return seconds if day is None else day * 86400


def _folder(args: argparse.Namespace) -> Path:
    if not args.run.exists():
        raise InputError(f"There is no {args.run}. Name a run's output directory.")
    return args.run if args.run.is_dir() else args.run.parent


def _selection(args: argparse.Namespace) -> str:
    from lfric_swe._io.gridded.labels import selections

    try:
        selections(args.select)
    except ValueError as fault:
        raise InputError(f"--select {fault}") from None
    return args.select + f", layer={args.layer}" * (args.layer is not None)


def _output(args: argparse.Namespace, default_name: str) -> AbstractContextManager[Path]:
    """Where to write: --output, or else a file in the run's directory."""
    from lfric_swe._analysis.results import destination

    return destination(args.output, _folder(args) / default_name)


def _picture_name(args: argparse.Namespace, name: str, stamp: str = "") -> str:
    """A name such as vorticity_day6_north.png; that of a GIF if there is no time."""
    layer = "" if args.layer is None else f"layer{args.layer}"
    stem = "_".join(filter(None, [name, layer, stamp, "" if args.view == "global" else args.view]))
    return f"{stem}.{'png' if stamp else 'gif'}"


def _plot(args: argparse.Namespace) -> None:
    from lfric_swe._analysis import maps, plot
    from lfric_swe._analysis.runs import open_history

    style, folder = _style(args), _folder(args)
    if args.spectrum or args.zonal_mean:
        _plot_profile(args, style.dpi)
        return
    if args.series:
        with _output(args, "conservation.png") as path:
            maps.save(plot.conservation_series(folder, style.dpi), path)
    else:
        with open_history(args.run, _selection(args)) as history:
            name = history.choose(args.field)
            if args.animate:
                with _output(args, _picture_name(args, name)) as path:
                    plot.animate(history, name, style, path, args.fps)
            else:
                record = history.record(_seconds(args.day, args.time), args.index)
                stamp = history.time_scale.stamp(history.times[record])
                with _output(args, _picture_name(args, name, stamp)) as path:
                    maps.save(plot.field_map(history, name, record, style), path)
    print(f"Wrote {path}")


def _plot_profile(args: argparse.Namespace, dpi: int) -> None:
    from lfric_swe._analysis import maps, plot, profiles
    from lfric_swe._analysis.results import destination
    from lfric_swe._analysis.runs import open_history

    if args.animate or args.series or (args.spectrum and args.field):
        raise InputError(
            "--spectrum and --zonal-mean are of one record, and --spectrum is of the wind. Leave "
            "out --animate, --series or --field."
        )
    with open_history(args.run, _selection(args)) as history:
        record = history.record(_seconds(args.day, args.time), args.index)
        if args.spectrum:
            stem, table = "spectrum", profiles.energy_spectrum(history, record)
            figure = plot.spectrum_chart(history, record, table, dpi)
        else:
            name = history.choose(args.field)
            stem, table = f"zonal_mean_{name}", profiles.zonal_mean(history, name, record)
            figure = plot.zonal_mean_chart(history, record, table, dpi)
        default_name = _picture_name(args, stem, history.time_scale.stamp(history.times[record]))
    named_table = args.output if args.output and args.output.suffix.lower() == ".csv" else None
    path = args.output
    if not named_table:
        with _output(args, default_name) as path:
            maps.save(figure, path)
        print(f"Wrote {path}")
    with destination(named_table, path.with_suffix(".csv")) as path:
        profiles.write_table(table, path)
    print(f"Wrote {path}")


def _compare(args: argparse.Namespace) -> None:
    from lfric_swe._analysis.compare import Choice, compare_layers, summary_of_layers

    when = _seconds(args.other_day, args.other_time), args.other_date
    choice = Choice(args.other_field, *when, args.level, _selection(args), args.other_units)
    seconds = _seconds(args.day, args.time)
    layers = compare_layers(args.run, args.other, args.field, seconds, choice)
    result = max(layers, key=lambda each: abs(each.values - each.expected).max())  # for the map
    summary, scale, path = summary_of_layers(layers), result.time_scale, None
    if scale.is_flat:  # before anything is printed
        _style(args).require_no_globe()
    for note in result.notes:
        print(f"Note: {note}", file=sys.stderr)
    for each in () if args.json else layers:
        print(f"{each.field} at {scale.words(each.seconds)}, on {each.cells.count} cells")
        print(f"against {each.other_title}")
        if each.other_seconds is None:
            print(f"{args.other} gives no time; it is taken to be the same")
        for name, error in each.errors.items():
            print(f"  {name:<5}{error:.4e}")
        print(f"  largest difference {each.summary()['largest_difference']:.4g} {each.units}")
    if not args.no_map:
        from lfric_swe._analysis import maps, plot

        name = _picture_name(args, f"difference_{result.field}", scale.stamp(result.seconds))
        with _output(args, name) as path:
            maps.save(plot.difference_map(result, _style(args)), path)
    if args.json:
        print(json.dumps({**summary, "map": path and str(path)}, indent=2))
    elif path:
        print(f"Wrote {path}")


def _regrid(args: argparse.Namespace) -> None:
    from lfric_swe._analysis.regrid import regrid
    from lfric_swe._analysis.runs import open_history

    _folder(args)  # which refuses a run that is not there
    seconds = _seconds(args.day, args.time)
    with open_history(args.run, _selection(args)) as history:
        records = [*range(len(history.times))] if seconds is None else [history.record(seconds)]
        is_flat, cubic = history.plane is not None, args.method == "cubic"
        with _output(args, "xy.nc" if is_flat else "latlon.nc") as path:
            rows, columns = regrid(history, path, args.field, records, args.resolution, cubic)
    size = f"{columns} by {rows} points" if is_flat else f"{rows} latitudes by {columns} longitudes"
    print(f"Wrote {path} ({size})")
