"""What `lfric-swe psy` prints is Python, and says what is exchanged and how far loops run."""

import ast
from pathlib import Path

import launch
import pytest
from psy_kernels import add_to_corners, gather, sum_and_max
from random_chains import WIDE

from lfric_swe import Model
from lfric_swe.psy import CELL_NEIGHBOURS, V0, V2, Field, invoke
from lfric_swe.psy._invoke import chained, generated_source


def assert_readable(source):
    compile(source, "<psy>", "exec")
    functions = [node for node in ast.parse(source).body if isinstance(node, ast.FunctionDef)]
    chains = [function for function in functions if function.name.startswith("chain_")]
    called = {n.func.id for chain in chains for n in ast.walk(chain) if isinstance(n, ast.Call)}
    loops = {name for name in called if name.endswith("_loop")}
    assert loops and loops <= {function.name for function in functions}
    assert "exchange" in called and len({chain.name for chain in chains}) == len(chains)
    assert [line for line in source.splitlines() if len(line) > 120] == []


def test_the_command_prints_python():
    assert_readable(
        launch.lfric_swe("psy", Path(__file__).parents[2] / "namelists/galewsky.nml").stdout
    )


@pytest.mark.parametrize(
    ("example", "size"),
    [("galewsky_high_order", {"edge_cells": 6}), ("radcliffe_williamson5", {"refinements": 1})],
)
def test_other_schemes_print_python_too(example, size):
    with Model(example, **size) as model:
        assert_readable(model.psy_source())


def test_a_chain_shows_one_exchange_and_the_redundant_work_that_spares_another(make_domain):
    domain = make_domain(5)
    x, y, a, b, corners = (Field(domain, space) for space in (V2, V2, V2, V2, V0))
    for dirty in (x, y, corners):
        dirty.assign(1.0)
    with chained(domain):
        invoke(gather(a, x, WIDE), gather(b, y, CELL_NEIGHBOURS))
        invoke(add_to_corners(corners, a), sum_and_max(b))
    body = generated_source(domain).rpartition("def chain_")[2].splitlines()[1:]
    assert [line.strip() for line in body] == [
        "exchange((x, HALO + 4), (x_2, HALO + 1), (total_3, ANNEXED))",
        "gather_loop(up_to(CELLS, HALO + 1), total, x)",
        "gather_loop(up_to(CELLS, OWNED), total_2, x_2)",
        "add_to_corners_loop(up_to(CELLS, HALO + 1), total_3, total)  # colour by colour",
        "sum_and_max_loop(up_to(CELLS, OWNED), total_2)",
        "return reduce_together(SUM(total), MAX(most))",
    ]


def test_a_chain_is_named_for_the_function_that_made_it(make_domain):
    def _rk3_stage(x):
        invoke(sum_and_max(x))

    domain = make_domain(3)
    _rk3_stage(Field(domain, V2))
    assert "def chain_0_rk3_stage():" in generated_source(domain)
