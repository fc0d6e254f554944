"""``check-backend``: the conformance suite and timings, as a report to send."""

from argparse import ArgumentParser, Namespace

from ...backend import BackendFaultError
from ..command import Command
from ..flags import add_output
from ..inputs import backend_call
from ..outputs import emit, note


def _add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("name", metavar="BACKEND", help="with options as in cupy:device=1")
    add(
        "--seconds",
        type=float,
        default=0.5,
        metavar="S",
        help="grow each timed batch until it takes this long; 0 for no timing (default: 0.5)",
    )
    add_output(parser)


def _run(options: Namespace) -> None:
    # Every command's module is imported at the start, and no other needs this.
    from ...testing import report_backend

    name, named = backend_call(options.name)
    report = report_backend(name, options.seconds, **named)
    emit(str(report), options.output)
    if report.failures:
        raise BackendFaultError(f"The backend {name!r} failed: {'; '.join(report.failures)}.")
    options.estimates = {"n_checks": len(report.checks)}
    note(f"The backend {name!r} passed all {len(report.checks)} checks.")


COMMAND = Command("check a backend, and time it against the CPU", 71, _run, _add_arguments)
