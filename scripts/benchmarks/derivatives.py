"""What the tangent-linear model and its adjoint cost."""

from benchmarks.harness import Bench

SCHEMES = ("spectral_element", "mixed_fe", "mixed_fe_high_order")


def derivatives(bench: Bench) -> None:
    """A gradient and a tangent, over a forward run; and a long gradient's memory."""
    for scheme in SCHEMES:
        found = bench.probe("derivatives", scheme, 48, bench.steps(96), bench.repeats)
        for name, value in found.items():
            bench.figure(f"{scheme}, C48, a day: {name}", value)
    for scheme in SCHEMES[:2]:
        for name, value in bench.probe("long_gradient", scheme, 96, bench.steps(15 * 192)).items():
            bench.figure(f"{scheme}, C96, 15 days: {name}", value)
