"""What layers cost."""

from benchmarks.harness import Bench, galewsky, microseconds

_SCHEMES = ("mixed_fe", "mixed_fe_high_order", "spectral_element")
_COUNTS = (2, 3, 5)


def layers(bench: Bench) -> None:
    """A step of L layers, over L steps of one."""
    for scheme in _SCHEMES:
        for n, steps in ((48, 60), (96, 20)):
            listed = (
                ",".join(str(1000 - 50 * k) for k in reversed(range(x))) for x in (1, *_COUNTS)
            )
            runs = (
                galewsky(n, bench.steps(steps), discretisation=scheme, densities=x) for x in listed
            )
            one, *others = map(microseconds, bench.fastest(*({"settings": each} for each in runs)))
            for count, cost in zip(_COUNTS, others, strict=True):
                bench.figure(f"{scheme}, C{n}, {count} layers", cost / one / count)
