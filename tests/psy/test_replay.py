"""A replayed method's Python runs once, and its invokes every time."""

import pytest

from lfric_swe.psy import V2, Field, inc_X_plus_bY, invoke, setval_c, sum_X
from lfric_swe.psy._invoke import chained, unchained
from lfric_swe.psy._language.replay import replayed


class Adder:
    def __init__(self, domain):
        self.domain, self.calls = domain, 0
        self.total, self.one = Field(domain, V2), Field(domain, V2)
        invoke(setval_c(self.one, 1.0))

    @replayed
    def add(self, amount):
        self.calls += 1
        invoke(inc_X_plus_bY(self.total, amount, self.one))
        return self.total

    @replayed
    def add_twice(self, amount):
        self.add(amount)
        return self.add(amount)

    @replayed
    def add_the_mean(self):
        self.add(invoke(sum_X(self.total))[0] / 54 + 1)

    @replayed
    def add_the_first(self):
        self.add(float(self.total.owned[0]) + 1)

    @replayed
    def add_as_a_user(self):
        with unchained(self.domain):
            self.add(2.0**self.calls)

    @replayed
    def add_more_each_time(self):
        self.calls += 1
        invoke(inc_X_plus_bY(self.total, float(self.calls), self.one))


def test_it_runs_once_for_each_set_of_arguments(make_domain):
    adder = Adder(make_domain(3))
    with chained(adder.domain):
        for amount in (1.0, 1.0, 10.0, 1.0, 10.0):
            assert adder.add_twice(amount) is adder.total
    assert adder.calls == 2 and (adder.total.owned == 46).all()


@pytest.mark.parametrize("method", ["add_the_mean", "add_the_first", "add_as_a_user"])
def test_one_that_needs_a_result_or_runs_a_users_code_is_called_each_time(make_domain, method):
    adder = Adder(make_domain(3))
    with chained(adder.domain):
        for _ in range(3):
            getattr(adder, method)()
    assert (adder.total.owned == 7).all()


def test_check_halos_finds_one_that_does_not_repeat_itself(make_domain):
    adder = Adder(make_domain(3, check_halos=True))
    with pytest.raises(AssertionError, match="add_more_each_time"), chained(adder.domain):
        for _ in range(2):
            adder.add_more_each_time()
