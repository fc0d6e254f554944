"""The plugin that names the built-in models and metrics."""

from collections.abc import Iterator
from functools import partial

from .._metrics import CORRECTED, PUBLISHED, Likeliest, by_determinant, share_that_differs
from .._models import OLS, Balanced, Exponential, JukesCantor, Power
from ..plugins import MetricSpec, ModelSpec, hookimpl


@hookimpl
def skbio_lsq_models() -> Iterator[ModelSpec]:
    yield ModelSpec("ols", OLS, "ordinary least squares: equal variances")
    yield ModelSpec("bme", Balanced, "balanced: the variance doubles with each edge of the path")
    yield ModelSpec("fm", partial(Power, 2), "Fitch-Margoliash: variance d^2")
    yield ModelSpec("exponential", Exponential, "variance exp(rate * fitted path length)")
    yield ModelSpec("power", Power, "variance d^p")
    yield ModelSpec("jc", JukesCantor, "the Jukes-Cantor variance for a number of sites")


@hookimpl
def skbio_lsq_metrics() -> Iterator[MetricSpec]:
    yield MetricSpec("pdist", share_that_differs, "the share of sites that differ")
    for name, is_paralinear, summary in (
        ("logdet", False, "LogDet: for frequencies that differ among sequences"),
        ("paralin", True, "paralinear: LogDet with each sequence's own frequencies"),
    ):
        yield MetricSpec(name, partial(by_determinant, is_paralinear=is_paralinear), summary)
    for name, summary in (
        ("jc69", "Jukes-Cantor: one rate"),
        ("f81", "Felsenstein 1981: unequal frequencies"),
        ("k2p", "Kimura: transitions and transversions"),
        ("f84", "Felsenstein 1984: as k2p, with unequal frequencies"),
        ("tn93", "Tamura-Nei: as f84, with two rates of transition"),
    ):
        yield MetricSpec(name, CORRECTED[name], summary, ("dna", "rna"), has_gamma=True)
    yield MetricSpec("poisson", CORRECTED["poisson"], "-log(1 - p)", ("protein",), has_gamma=True)
    for name in PUBLISHED:
        summary = f"maximum likelihood under {name.upper()}"
        yield MetricSpec(name, Likeliest(name), summary, ("protein",), has_gamma=True)
