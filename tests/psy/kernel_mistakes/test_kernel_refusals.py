"""What can be seen in a kernel before it runs is refused at its first invoke, on one rank."""

import linecache
import traceback
import warnings

import mistaken
import numpy as np
import pytest
from numba.extending import overload, register_jitable

from lfric_swe import InputError, ModelWarning, psy
from lfric_swe.psy import (
    CELL_EDGES,
    CELL_NEIGHBOURS,
    CELLS,
    READ,
    V1,
    V2,
    WRITE,
    Read,
    Row,
    Sum,
    Table,
    Write,
    field,
    helper,
    invoke,
    kernel,
    simd,
)


@helper
def clear(values, place=0):
    values[place] = 0.0


@helper
def first_of(values, places):
    return values[places[0], 0]


@helper
def integrand(point, values, places):
    return (point * values[places[0], 0],)


@register_jitable
def clear_jitable(values):
    values[0] = 0.0


def clear_overloaded(values): ...


@overload(clear_overloaded)
def _clear_overloaded(values):
    def body(values):
        values[0] = 0.0

    return body


def with_body(body, number):
    """A kernel whose statements are `body`, in a file that can be quoted."""
    head = "def probe(cell, total, y, x, near, u, weights, around, edges):\n"
    source = head + "".join(f"    {line}\n" for line in ["total[cell] = 0.0", *body.split("\n")])
    name = f"<probe {number}>"
    linecache.cache[name] = (len(source), None, source.splitlines(keepends=True), name)
    scope = {**globals(), "simd": simd}
    exec(compile(source, name, "exec"), scope)
    return kernel(
        CELLS,
        total=psy.reduction(psy.SUM),
        y=field(WRITE),
        x=field(READ),
        near=field(READ, via="around"),
        u=field(READ, via="edges"),
        weights=psy.table(),
        around=CELL_NEIGHBOURS,
        edges=CELL_EDGES,
    )(scope["probe"])


def run_body(body, cells):
    y, x, near = (cells((2,)) for _ in range(3))
    try:
        return invoke(with_body(body, hash(body))(y, x, near, cells(space=V1), np.ones(2)))
    finally:
        assert (x.owned == 1).all()


WRITES, NO_VIA = "writes to x, which is declared READ", 'indexes x by around.*via="around"'


@pytest.mark.parametrize(
    ("body", "complaint"),
    [
        ("if x[cell, 0] > 5:\n    x[cell, 0] += 1", WRITES),
        ("column = x[cell]\nalias = column[1:]\nalias[:] = 0.0", WRITES),
        ("column = x[cell]\ncolumn *= 2", WRITES),
        ("x[cell].fill(0.0)", WRITES),
        ("np.negative(y[cell], x[cell])", WRITES),
        ("clear(place=1, values=simd.shaped(x[cell], (2,)))", WRITES),
        ("(y if y[cell, 0] > 0 else x)[cell, 0] = 0.0", WRITES),
        ("for values in (y, x):\n    values[cell, 0] = 0.0", WRITES),
        ("clear_jitable(x[cell])", WRITES),
        ("clear_overloaded(x[cell])", WRITES),
        ("weights[0] = 0.0", "writes to weights, which is read-only"),
        ("y[cell, 0] = x[around[0], 0]", NO_VIA),
        ("for other in around:\n    y[cell, 0] = x[other][0]", NO_VIA),
        ("for k, other in enumerate(around[:2]):\n    y[cell, k] = x[:, k][int(other)]", NO_VIA),
        ("a, b, _, _ = around\ny[cell, 0] = x[a if y[cell, 0] > 5 else cell, 0]", NO_VIA),
        ("y[cell, 0] = first_of(near, around) + first_of(x, around)", NO_VIA),
        ("y[cell, 0] = simd.integrate(((0.5,), (1.0,)), integrand, (x, around))[0]", NO_VIA),
        ("y[around[0], 0] = 1.0", "indexes y by around, but may set it only at"),
        ("total[around[0]] = 1.0", "indexes total by around, but may set it only at"),
        ("y[cell, 0] = u[cell]", "indexes u by its own index, which counts CELLS"),
        ("y[cell, 0] = near[edges[0], 0]", "indexes near by edges, which counts EDGES"),
        ("y[cell, 0] = near[cell + 1, 0]", "indexes near by a number of its own making"),
        ("y[cell, 0] = x[0, 0]", "indexes x by a number of its own making"),
    ],
)
def test_a_body_that_breaks_its_metadata_is_refused(cells, body, complaint):
    with pytest.raises(InputError, match=rf"probe: it {complaint}.*, line \d+:\n    \S"):
        run_body(body, cells)


def test_a_sound_body_may_reuse_names_and_helpers(cells):
    body = """values, place = near, around[0]
found = values[place, 0]
values, place = x, cell
found += values[place, 0] + first_of(near, around) + near[cell, 1]
values = y
clear(values[cell])
for k, (edge, other) in enumerate(zip(edges, around)):
    found += u[edge] * near[other, k % 2] * x[:, 0][cell] * weights[k % 2]
pair = (x[cell], y[cell])
pair[1][1] = total[cell] = found + pair[0][0]"""
    assert run_body(body, cells) == [9.0 * mistaken.CELL_COUNT]


def test_annotations_are_held_to_as_well_and_at_every_invoke(cells):
    @kernel(CELLS)
    def scribble(cell, x: Read[V2], weights: Table):
        x[cell] = weights[0]

    for _ in range(2):
        with pytest.raises(InputError, match=WRITES):
            invoke(scribble(cells(), np.ones(1)))
        with pytest.raises(InputError, match=r"Declare x: Read\[space, CELL_NEIGHBOURS\]"):
            invoke(mistaken.no_via(cells(), cells()))


def test_sound_metadata_does_not_vouch_for_other_metadata_on_the_same_body(cells):
    def body(cell, y: Write[V2], x: Read[V2, CELL_NEIGHBOURS], around: Row[CELL_NEIGHBOURS]):
        y[cell] = x[around[0]]

    invoke(kernel(CELLS)(body)(cells(), cells()))
    without_via = kernel(CELLS, y=field(WRITE), x=field(READ), around=CELL_NEIGHBOURS)(body)
    with pytest.raises(InputError, match=NO_VIA):
        invoke(without_via(cells(), cells()))


@pytest.mark.parametrize(
    ("function", "line", "cure"),
    [
        (mistaken.calls_zeros, "y[cell] = np.zeros(3)[0]", "scratch(n)"),
        (mistaken.calls_allocating, "return np.zeros(3)[0] + value", "scratch(n)"),
        (mistaken.adds_arrays, "(scratch(2) + scratch(2))", "loops in place of arithmetic"),
        (mistaken.calls_unmarked, "unmarked(1.0)", "unmarked is a plain Python function"),
        (mistaken.calls_a_kernel, "copy_small(y, y)", "copy_small is a kernel"),
        (mistaken.reads_a_dict, 'RATES["slow"]', "Kernels cannot use RATES"),
        (mistaken.misspells_a_name, "y[cell] = rate", "rate is not defined"),
        (mistaken.misspells_a_function, "math.sine(1.0)", "math.sine does not exist"),
        (mistaken.sizes_scratch_late, "scratch(len(y))", "one constant size"),
        (mistaken.has_an_index_too_many, "y[cell, 0] = 1.0", "one integer for each axis"),
    ],
)
def test_a_typing_error_shows_the_users_line_and_the_cure(cells, function, line, cure):
    with pytest.raises(InputError) as caught:
        invoke(kernel(CELLS)(function)(cells()))
    heading, source, advice = str(caught.value).splitlines()
    assert heading.startswith(f"{function.__name__} does not compile. {mistaken.__file__}, line")
    assert line in source and cure in advice
    assert "TypingError" not in "".join(traceback.format_exception(caught.value))


def test_a_global_that_is_held_by_address_is_refused_every_time(cells):
    for _ in range(2):
        with pytest.raises(InputError, match="large array"):
            invoke(kernel(CELLS)(mistaken.reads_a_large_array)(cells()))


def test_a_call_that_is_never_invoked_warns_from_its_line(cells):
    @kernel(CELLS)
    def count(cell, total: Sum, x: Read[V2]):
        total[cell] = x[cell]

    x = cells()
    with pytest.warns(ModelWarning, match=r"write invoke\(") as caught:
        psy.setval_c(x, 2.0)
        count(x)
    assert [note.filename for note in caught] == [__file__, __file__]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        kept = [count(x), psy.sum_X(x)]
        assert invoke(*kept) == invoke(count(x), psy.sum_X(x)) == [mistaken.CELL_COUNT] * 2
        del kept
    assert caught == []
