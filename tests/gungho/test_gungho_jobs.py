"""Every option gives the same bits on any ranks and threads, across a restart and under --debug."""

import json

import gungho_on_ranks
import launch
import pytest

STEPS = 4


def checksums(folder):
    summaries = {x: (folder / x / "summary.json").read_text() for x in gungho_on_ranks.VARIANTS}
    facts = ("last_step", "checksum", "sums_of_squares")
    return {name: [json.loads(text)[fact] for fact in facts] for name, text in summaries.items()}


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("alone")
    gungho_on_ranks.run(folder, STEPS)
    return checksums(folder)


@pytest.mark.wide
def test_a_restart_on_other_ranks(alone, tmp_path):
    launch.python(gungho_on_ranks.__file__, tmp_path, 1, ranks=6)
    launch.python(gungho_on_ranks.__file__, tmp_path, STEPS, ranks=5)
    assert checksums(tmp_path) == alone


@pytest.mark.wide
@pytest.mark.parametrize("how", [{"threads": 2}, {"debug": True}], ids=str)
def test_threads_and_the_debugger(alone, tmp_path, how):
    gungho_on_ranks.run(tmp_path, STEPS, **how)
    assert checksums(tmp_path) == alone
