"""A program written out for a person to read, in the shape of Python."""

from collections.abc import Sequence

from lfric_swe._infrastructure.fem.field import Field
from lfric_swe._infrastructure.mesh.partition import ANNEXED, OWNED
from lfric_swe.psy._backends.cpu.block import Chain
from lfric_swe.psy._backends.cpu.generator import indent, wrap
from lfric_swe.psy._language.metadata import Call
from lfric_swe.psy._planning.planner import Stage

PREFACE = '''"""The PSy layer, generated from kernel metadata.

A loop visits runs: stretches of the mesh along which every stencil entry advances by one.

A chain is the invokes up to a reduction or a solve, which compiled code replays from a table.
Each is shown as planned for the halos that were dirty when it was met. Its loops run as far into
the halo as spares an exchange. One rank exchanges nothing, and shows the plan for 48 by 48 cells.
"""
'''


def name_fields(calls: Sequence[Call]) -> list[str]:
    """A name for each of a chain's fields: that of the first parameter that takes it."""
    names: dict[Field, str] = {}
    for kernel, values in calls:
        for parameter, value in zip(kernel.passed, values, strict=True):
            if isinstance(value, Field) and value not in names:
                candidates = (parameter, *(f"{parameter}_{k}" for k in range(2, len(names) + 2)))
                names[value] = next(name for name in candidates if name not in names.values())
    return list(names.values())


def chain_source(title: str, chain: Chain, names: Sequence[str], stages: Sequence[Stage]) -> str:
    body = []
    for exchange, first, levels in stages:
        if exchange:
            needs = [f"({names[k]}, {_level(exchange[k])})" for k in sorted(exchange)]
            body += wrap("exchange(", needs, ")")
        for (plan, fields, _), level in zip(chain.links[first:], levels, strict=False):
            extent = f"up_to({plan.entity.name}, {_level(level)})"
            body += wrap(f"{plan.kernel.name}_loop(", [extent, *(names[k] for k, _ in fields)], ")")
            body[-1] += "  # colour by colour" * plan.coloured
    results = [
        f"{access.name}({name})"
        for link in chain.links
        for name, access in link.plan.reductions.items()
    ]
    if results:
        body += wrap("return reduce_together(", results, ")")
    return "\n".join([f"def {title}():", *indent(body)]) + "\n"


def _level(level: int) -> str:
    return {OWNED: "OWNED", ANNEXED: "ANNEXED"}.get(level, f"HALO + {level - ANNEXED}")
