"""What layers cost."""

from contextlib import ExitStack

from launching import Launcher

from benchmarks.derivatives import SCHEMES
from benchmarks.harness import Bench, galewsky
from benchmarks.turns import Contender, Stepper, in_turn

_COUNTS = (1, 2, 3, 5)


def layers(bench: Bench) -> None:
    """The median step of L layers, over L steps of one."""
    stacks = [[1000 - 50 * k for k in reversed(range(count))] for count in _COUNTS]
    with ExitStack() as stack:
        jobs = [stack.enter_context(Stepper(Launcher())) for _ in stacks]
        for scheme in SCHEMES:
            for n, steps in ((48, 60), (96, 24)):
                keys = {"file": "galewsky", **galewsky(n, discretisation=scheme)}
                pairs = zip(jobs, stacks, strict=True)
                one, *others = in_turn(
                    bench, steps, *(Contender([job], keys | {"densities": x}) for job, x in pairs)
                )
                for count, each in zip(_COUNTS[1:], others, strict=True):
                    bench.figure(
                        f"{scheme}, C{n}, {count} layers", each.median / one.median / count
                    )
