"""Within a process, a kernel computes with its constants and helpers as they now are."""

import collections
import enum
import functools
import types

import numba
import numpy as np
import pytest
from mistaken import CELL_COUNT
from numba.extending import intrinsic, overload, overload_method, register_jitable

from lfric_swe import InputError, ModelWarning
from lfric_swe.psy import CELLS, Read, Sum, helper, invoke, kernel
from lfric_swe.psy._invoke import chained

NAMES = {
    **{module.__name__: module for module in (collections, enum, functools, numba, types)},
    **{f.__name__: f for f in (helper, intrinsic, overload, overload_method, register_jitable)},
    "np": np,
}
READER = "def f():\n    return A"
INTRINSIC = """A = 1.0
@intrinsic
def f(typing):
    return numba.float64(), lambda context, *_: context.get_constant(numba.float64, A)"""
METHOD = """A = 1.0
@overload_method(numba.types.Array, "swept")
def swept(array):
    value = A
    return lambda array: value"""
CLOSURE = """def make(a):
    def change():
        nonlocal a
        a = 2.0
    return helper(lambda: a), change
f, change = make(1.0)"""
MODULE = "m = types.ModuleType('m')\nm.A = 1.0"

# What is defined, the expression that the kernel sums, and what changes it from 1 to 2.
CHANGES = {
    "constant": ("A = 1", "A", "A = 2"),
    "helper's constant": (f"A = 1.0\n@helper\n{READER}", "f()", "A = 2.0"),
    "helper": ("f = helper(lambda: 1.0)", "f()", "f = helper(lambda: 2.0)"),
    "reloaded code": ("f = helper(lambda: 1)", "f()", "f.py_func.__code__ = (lambda: 2).__code__"),
    "default": ("f = helper(lambda a=1.0: a)", "f()", "f.py_func.__defaults__ = (2.0,)"),
    "closure": (CLOSURE, "f()", "change()"),
    "array": ("A = np.ones(2)", "A[1]", "A[1] = 2"),
    "array in a tuple": ("A = (np.ones(2), 0)", "A[0][1]", "A[0][1] = 2"),
    "attribute": (MODULE, "m.A", "m.A = 2.0"),
    "passed module": (f"{MODULE}\nf = helper(lambda module: module.A)", "f(m)", "m.A = 2.0"),
    "field names": (
        "A = collections.namedtuple('P', 'a b')(1.0, 2.0)",
        "A.a",
        "A = collections.namedtuple('P', 'b a')(1.0, 2.0)",
    ),
    "parameter names": ("f = helper(lambda a, b: a)", "f(a=1, b=2)", "f = helper(lambda b, a: b)"),
    "enum": ("E = enum.Enum('E', {'a': 1})", "E.a.value", "E = enum.Enum('E', {'a': 2})"),
    "njit": (f"A = 1.0\n@numba.njit\n{READER}\nf()", "f()", "A = 2.0"),
    "signature": (f"A = 1.0\n@numba.njit('float64()')\n{READER}", "f()", "A = 2.0"),
    "jitable": (f"A = 1.0\n@register_jitable\n{READER}", "f()", "A = 2.0"),
    "overload": (
        "A = {'a': 1.0}\ndef f(): ...\n@overload(f)\ndef _():\n  a = A['a']\n  return lambda: a",
        "f()",
        "A['a'] = 2.0",
    ),
    "method": (METHOD, "x.swept()", "A = 2.0"),
    "intrinsic": (INTRINSIC, "f()", "A = 2.0"),
}


def define(definitions, expression):
    scope = {**NAMES, "__name__": __name__, "Sum": Sum, "Read": Read}
    exec(f"{definitions}\ndef add(cell, t: Sum, x: Read):\n    t[cell] = {expression}", scope)
    return kernel(CELLS)(scope["add"]), scope


@pytest.mark.parametrize("kind", CHANGES)
def test_a_change_is_followed_between_invokes_and_between_models(cells, kind):
    definitions, expression, change = CHANGES[kind]
    add, scope = define(definitions, expression)
    x = cells()
    assert invoke(add(x)) == [CELL_COUNT]
    exec(change, scope)
    assert invoke(add(x)) == invoke(add(cells(reproducible=True))) == [2 * CELL_COUNT]


def test_a_helper_that_two_kernels_share_is_renewed_for_both(cells):
    first, scope = define(f"A = 3.0\n@helper\n{READER}", "f()")
    second, other = define("", "-f()")
    other["f"] = scope["f"]
    assert invoke(first(cells())) == [3 * CELL_COUNT]
    scope["A"] = 4.0
    assert invoke(second(cells()), first(cells())) == [-4 * CELL_COUNT, 4 * CELL_COUNT]


def test_a_remembered_chain_follows_a_change_and_many_changes_get_a_note(cells):
    add, scope = define("A = 0", "A")
    x = cells()
    with pytest.warns(ModelWarning, match="pass that value as a float"), chained(x.domain):
        for scope["A"] in (1, 2) * 3:
            assert invoke(add(x)) == [scope["A"] * CELL_COUNT]


def test_code_that_numba_cannot_renew_is_refused_once_it_is_stale(cells):
    add, scope = define("A = 1.0\nf = numba.vectorize(lambda a: A * a)", "f(1.0)")
    assert invoke(add(cells())) == [CELL_COUNT]
    scope["A"] = 2.0
    with pytest.raises(InputError, match="mark it with @helper"):
        invoke(add(cells()))
