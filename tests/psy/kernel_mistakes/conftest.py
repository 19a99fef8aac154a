import pytest

from lfric_swe._infrastructure.parallel.startup import world

world()  # before any module here imports PETSc


@pytest.fixture
def cells():
    """Makes fields of ones on a small mesh; `debug` and `threads` are the domain's."""
    from mistaken import ones_on

    made = {}

    def make(shape=(), space=None, **options):
        key = tuple(options.items())
        field = ones_on(made.get(key), shape, space, **options)
        made[key] = field.domain
        return field

    yield make
    for domain in made.values():
        domain.close()
