"""What `lfric-swe psy` prints is Python, and says what is exchanged and how far loops run."""

import ast
import re
import sys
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


def psy(*words, **options):
    namelist = Path(__file__).parents[2] / "namelists/williamson5.nml"
    return launch.lfric_swe("psy", namelist, "--set=edge_cells=12", *words, **options)


@pytest.mark.wide
def test_the_command_prints_python_and_counts_the_exchanges_that_a_job_makes(tmp_path):
    exact = "--set=reproducible=T"  # so that solves take as many iterations on any ranks
    source = psy("--ranks=3", exact).stdout
    assert_readable(source)
    assert source.startswith("# One step on each of 3 ranks, with a partition about 16 cells wide")
    [exchanges] = re.findall(r"^# in all +\d+ +\d+ +(\d+)", source, re.MULTILINE)
    job = (
        "from lfric_swe import Model\n"
        "with Model('williamson5', edge_cells=12, reproducible=True) as model:\n"
        "    model.step(3); timers = model._simulation.timers; timers.reset(); model.step()\n"
        f"    assert timers.traffic.exchanges == {exchanges}, timers.traffic"
    )
    launch.run(sys.executable, "-c", job, ranks=3)


@pytest.mark.wide
def test_one_kernel_or_chain_can_be_shown():
    source = psy("--kernel=predictor", "--chain=0").stdout
    names = [node.name for node in ast.parse(source).body]
    assert names[:2] == ["predictor_loop", "predictor_entry"]
    assert len(names) == 3 and names[2].startswith("chain_0_")
    done = psy("--kernel=predicter", check=False)
    assert done.returncode == 2 and "predictor" in done.stderr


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
