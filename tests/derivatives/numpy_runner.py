"""Run a generated kernel's source on whole NumPy arrays, on one rank, so as to compile nothing."""

import ast
import functools
import math
from types import SimpleNamespace

import numpy as np

from lfric_swe._infrastructure.fem.field import Field
from lfric_swe._infrastructure.mesh.stencils import Stencil
from lfric_swe.psy import invoke
from lfric_swe.psy._derivatives.kernels.expressions import FUNCTIONS
from lfric_swe.psy._derivatives.kernels.writing import GeneratedKernel
from lfric_swe.psy._derivatives.program import call_of
from lfric_swe.psy._language.metadata import READ, WRITE

MATH = {name: getattr(np, name, None) or np.vectorize(getattr(math, name)) for name in FUNCTIONS}
VOCABULARY = {
    "math": SimpleNamespace(inf=math.inf, nan=math.nan, **MATH),
    "select": np.where,
    "fma": lambda a, b, c: a * b + c,
}


class ForArrays(ast.NodeTransformer):
    def visit_UnaryOp(self, node):
        self.generic_visit(node)
        is_not = isinstance(node.op, ast.Not)
        return parsed("np.logical_not({})", node.operand).value if is_not else node

    def visit_BinOp(self, node):
        """NumPy does no arithmetic on two arrays of truth values."""
        self.generic_visit(node)
        if isinstance(node.op, ast.Add | ast.Sub):
            node.left = parsed("1 * ({})", node.left).value
        return node

    def visit_AugAssign(self, node):
        self.generic_visit(node)
        return parsed("np.add.at({}, ({}), {})", node.target.value, node.target.slice, node.value)

    def visit_If(self, node):
        """What is left unset gets NaN, which shows if anything reads it."""
        [store] = self.generic_visit(node).body
        return parsed("{} = select({}, {}, np.nan)", *store.targets, node.test, store.value)


def parsed(form, *nodes):
    return ast.parse(form.format(*map(ast.unparse, nodes))).body[0]


@functools.cache
def for_arrays(kernel):
    given = kernel.function.py_func.__globals__
    scope = {k: np.copysign if x is math.copysign else x for k, x in given.items()} | VOCABULARY
    exec(ast.unparse(ForArrays().visit(ast.parse(kernel.text))), scope, defined := {})
    return defined.popitem()[1]


class Rows:
    """Indexed as one entity's row of a stencil is, it gives that entry for every entity."""

    def __init__(self, rows):
        self.rows = rows

    def __getitem__(self, index):
        return self.rows[(np.arange(len(self.rows)), *np.index_exp[index])]


def run(kernel, arguments):
    given = kernel.arguments | dict(zip(kernel.passed, arguments, strict=True))
    fields = {name: x for name, x in given.items() if isinstance(x, Field)}
    part = (first := next(iter(fields.values()))).domain.partition
    entities = np.arange(part.numbering[kernel.over or first.entity].owned)
    for name, stencil in given.items():
        if isinstance(stencil, Stencil):
            rows = stencil.rows(part, entities).reshape(-1, *stencil.row_shape(part))
            given[name] = Rows(rows.astype(int))
    data = {
        name: x.data if x.layers > 1 else x.data[..., None]  # with an axis for the layers
        for name, x in fields.items()
    }
    for name in fields:
        if kernel.effect_on(name) is WRITE:
            data[name][: len(entities)] = np.nan
    for k in range(1 if kernel.columns else max(x.layers for x in fields.values())):
        for name, x in data.items():
            given[name] = x if name in kernel.columns else x[..., min(k, x.shape[-1] - 1)]
        with np.errstate(all="ignore"):  # on the branches that are not taken
            for_arrays(kernel)(entities, *given.values())
    for name, x in fields.items():
        if kernel.effect_on(name) is not READ:
            x.assign(x.owned)


def run_stage(stage, _layer, fields, numbers):
    """Stands in for `_Stage.run`. The model's own kernels run as they always do."""
    for each in stage._runs:
        kernel, arguments = call = call_of(each, fields, numbers)
        if isinstance(kernel, GeneratedKernel):
            run(kernel, arguments)
        else:
            invoke(call)
