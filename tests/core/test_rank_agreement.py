from pathlib import Path

import launch
import numpy as np
import pytest


def results(folder, ranks, threads=1, variants=()):
    script, path = Path(__file__).with_name("steps_on_ranks.py"), folder / "results.npz"
    launch.python(script, path, threads, *variants, ranks=ranks)
    return dict(np.load(path))


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    return results(tmp_path_factory.mktemp("alone"), None)


@pytest.mark.parametrize(
    "ranks", [2, *(pytest.param(count, marks=pytest.mark.wide) for count in (5, 6, 7, 24))]
)
def test_ranks_agree_closely_and_to_the_bit_on_request(alone, tmp_path, ranks):
    # Many ranks on few cores are slow, so 24 leave out the variants that the others cover.
    shared = results(tmp_path, ranks, variants=("default", "exact") if ranks == 24 else ())
    assert shared and (ranks == 24 or shared.keys() == alone.keys())
    for name, values in shared.items():
        if "exact" in name:
            np.testing.assert_array_equal(values, alone[name], err_msg=name)
        elif "diagnostics" in name:
            np.testing.assert_allclose(values, alone[name], rtol=1e-10, err_msg=name)
        else:
            assert np.linalg.norm(values - alone[name]) < 1e-10 * np.linalg.norm(values), name
        if "checked" in name:
            np.testing.assert_array_equal(values, shared[name.replace("checked", "default")])


def test_threads_change_no_bit(alone, tmp_path):
    for name, values in results(tmp_path, None, threads=3).items():
        np.testing.assert_array_equal(values, alone[name], err_msg=name)
