"""The ``skbio-lsq`` command. Results go to standard output, and notes to standard error."""

import gc
import io
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from functools import partial

from .._base import BackendUnavailableError, InputError, worded
from .arguments import build_parser
from .command import as_flag
from .outputs import emit, note, prepare
from .record import given_options, record_of


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:  # A process of our own: spare it from searching all the imports for garbage.
        gc.freeze()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    said: dict[str, str] = {}
    options = Namespace()
    spelling = partial(as_flag, options)

    def show_once(message: Warning | str, *_: object) -> None:
        if str(message) not in said:
            said[str(message)] = words = worded(message, spelling)
            note(f"skbio-lsq: note: {words}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = show_once  # type: ignore[assignment]
        build_parser().parse_args(argv, options)
        try:
            given = given_options(options)
            prepare(options)
            options.run(options)
            sys.stdout.flush()
            if options.summary:
                emit(record_of(options, given, list(said.values())), options.summary)
                sys.stdout.flush()
        except BrokenPipeError:
            # Otherwise Python's own flush at exit would complain.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        except KeyboardInterrupt:
            return 130
        except OSError as error:
            return _fail(f"{error.filename}: {error.strerror}." if error.filename else str(error))
        except MemoryError:
            return _fail("There is not enough memory for this job.")
        except (InputError, BackendUnavailableError) as error:
            return _fail(worded(error, spelling))
    return 0


def _fail(message: str) -> int:
    print(f"skbio-lsq: error: {message}", file=sys.stderr)
    return 1
