"""The stand-in shows the faults that a GPU would: with each of these, a test of loops fails."""

import weakref

import chains_on_a_device
import numpy as np
import pytest
from under_test import only_the_stand_in

from lfric_swe import Model
from lfric_swe._driver.device import expected_on_the_card_mb
from lfric_swe.psy._backends.gpu import resources, summation
from lfric_swe.psy._backends.gpu.emulated import Emulated
from lfric_swe.psy._backends.gpu.memory import Memory
from lfric_swe.psy._backends.gpu.warps import warps_of

pytestmark = only_the_stand_in


def forget_to_upload(patch):
    """New fields still go, so it is only NumPy's later writes that are lost."""
    upload, seen = Memory.upload, []

    def once(memory, mirror):
        if mirror not in seen:
            seen.append(mirror)
            upload(memory, mirror)

    patch.setattr(Memory, "upload", once)


def never_upload(patch):
    patch.setattr(Memory, "upload", lambda memory, mirror: None)


def forget_to_download(patch):
    patch.setattr(Memory, "after_change", lambda memory, mirrors: None)


def forget_to_wait(patch):
    results = summation.DeviceSummation.results

    def impatient(self):
        with pytest.MonkeyPatch.context() as inner:
            inner.setattr(self._shared.device, "wait", lambda: None)
            return results(self)

    patch.setattr(summation.DeviceSummation, "results", impatient)


def let_neighbours_race(patch):
    """The rows keep their colours, but the cells of a row no longer take turns."""
    patch.setattr(resources, "coloured_warps", lambda runs, phases, _: warps_of(runs, phases))


@pytest.mark.parametrize(
    "fault", [never_upload, forget_to_download, forget_to_wait, let_neighbours_race]
)
def test_a_fault_fails_the_random_programs(monkeypatch, fault):
    fault(monkeypatch)
    with pytest.raises(AssertionError), np.errstate(all="ignore"):
        chains_on_a_device.main()


def test_a_write_that_is_not_uploaded_fails_the_test_of_views(monkeypatch, make_domain):
    from test_loops import test_a_view_that_is_kept_stays_true_as_on_the_cpu as check

    forget_to_upload(monkeypatch)
    with pytest.raises(AssertionError):
        check(make_domain)


@pytest.mark.parametrize(
    "settings",
    [
        {"discretisation": "mixed_fe", "edge_cells": 48},
        *(
            pytest.param(settings, marks=pytest.mark.wide)
            for settings in (
                {"discretisation": "compatible_fe", "edge_cells": 48},
                {"discretisation": "p1nc_p1", "refinements": 5},
                {"discretisation": "gungho", "edge_cells": 48, "thermal_swe": True},
                {"edge_cells": 48, "tracers": ["cosine_bell", "uniform"]},
            )
        ),
    ],
)
def test_the_expected_memory_on_the_card_is_enough_and_under_twice_that(monkeypatch, settings):
    sizes, peak, allocate = weakref.WeakKeyDictionary(), [0], Emulated.allocate

    def counted(device, size):
        sizes[buffer := allocate(device, size)] = size
        peak[0] = max(peak[0], sum(sizes.values()))
        return buffer

    monkeypatch.setattr(Emulated, "allocate", counted)
    with Model(swe_test="galewsky", dt=30, **settings, device="emulated") as model:
        model.step(2)
        model.to_xarray()
        assert 0.5 < peak[0] / 1e6 / expected_on_the_card_mb(model.settings, 1) < 1
