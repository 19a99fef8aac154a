"""Small UGRID files of periodic planes, whose fields have means in closed form."""

import h5netcdf
import numpy as np

LENGTHS, CENTRE = (3.0, 2.0), (1.0, -0.25)
_WAVENUMBERS = 2 * np.pi / LENGTHS[0], 4 * np.pi / LENGTHS[1]


def ripple(x, y, time=0.0, widths=(0.0, 0.0)):
    """A periodic field with no symmetry: its means over boxes of these widths round x and y."""
    (k, m), (dx, dy) = _WAVENUMBERS, widths
    along = np.sin(k * x + 0.4 + 100 * time) * np.sinc(k * dx / 2 / np.pi)
    return 10 + along * (0.5 + np.cos(m * y - 1) * np.sinc(m * dy / 2 / np.pi))


def middles(count, axis, lengths=LENGTHS, centre=CENTRE):
    return centre[axis] + lengths[axis] * ((np.arange(count) + 0.5) / count - 0.5)


def plane_variables(counts, lengths=LENGTHS, centre=CENTRE, seed=0, dtype="f8"):
    """{name: (dimensions, values, attributes)}, with nodes and cells in a random order.

    As in LFRic's files, the nodes on the seams lie at the west and the north.
    """
    (nx, ny), random = counts, np.random.default_rng(seed)
    x, y = (
        grid.ravel()
        for grid in np.meshgrid(*(middles(counts[k], k, lengths, centre) for k in (0, 1)))
    )
    nodes, cells = random.permutation(nx * ny), random.permutation(nx * ny)
    north_west = np.argsort(nodes).reshape(ny, nx)
    shifts = ((1, 0), (1, -1), (0, -1), (0, 0))
    corners = np.stack([np.roll(north_west, s, axis=(0, 1)).ravel() for s in shifts], axis=1)
    turns = random.choice([-1, 1], (nx * ny, 1)) * np.arange(4) + random.integers(
        4, size=(nx * ny, 1)
    )
    corners = np.take_along_axis(corners, turns % 4, axis=1)
    places = {
        "node_x": (x - lengths[0] / nx / 2)[nodes],
        "node_y": (y + lengths[1] / ny / 2)[nodes],
        "face_x": x[cells],
        "face_y": y[cells],
    }
    topology = dict(
        cf_role="mesh_topology",
        geometry="planar",
        node_coordinates="node_x node_y",
        face_coordinates="face_x face_y",
        face_node_connectivity="corners",
    )
    return {
        "dynamics": ((), np.int32(0), topology),
        "corners": (("face", "side"), corners[cells].astype("i4") + 1, dict(start_index=1)),
    } | {
        name: ((name[:4],), values.astype(dtype), dict(units="m"))
        for name, values in places.items()
    }


def write_variables(path, contents):
    with h5netcdf.File(path, "w") as file:
        file.dimensions = {
            d: n for dims, v, _ in contents.values() for d, n in zip(dims, v.shape, strict=True)
        }
        for name, (dimensions, values, attributes) in contents.items():
            file.create_variable(name, dimensions, data=values).attrs.update(attributes)
    return path


def write_planar_run(folder, counts, times=(0.0, 0.001, 0.002), factor=1.0, **shape):
    """A run whose geopotential is `factor` times `ripple`."""
    folder.mkdir()
    contents = plane_variables(counts, **shape)
    x, y, widths = contents["face_x"][1], contents["face_y"][1], np.divide(LENGTHS, counts)
    means = np.array([ripple(x, y, time, widths) for time in times])
    fields = {"geopot": factor * means, "eastward_wind": 3 * means, "northward_wind": -4 * means}
    contents["time"] = (("time",), np.array(times), dict(units="seconds since 2000-01-01"))
    for name, values in fields.items():
        contents[name] = (("time", "face"), values, dict(mesh="dynamics"))
    write_variables(folder / "history.nc", contents)
    return folder
