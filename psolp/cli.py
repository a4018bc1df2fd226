"""The `psolp` command, which is also an AMPL solver. Heavy imports wait until there is a model to solve."""

from __future__ import annotations

import argparse
import contextlib
import logging
import os
import shlex
import sys
import threading
import warnings
from collections.abc import Sequence
from pathlib import Path
from time import perf_counter
from typing import Any, NoReturn

from psolp._version import __version__
from psolp.errors import OptionError, PsolpError, RunError
from psolp.meter import MILP_THREAD
from psolp.options import SWITCH, TEXT_OPTIONS, parse_option
from psolp.text import printable, suggestion

SOLVED, NOT_SOLVED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130
_EPILOG = """\
Each option may also be given as key=value, here or in the environment variable psolp_options.

exit status:
  0  a verified point was found (with -AMPL: the .sol file was written)
  1  none was found, or the model is infeasible or unbounded
  2  bad input"""
_OWN_KEYS = {
    "objno": "which objective of the file to use, from 1; 0 for none",
    "scheduler": "run the islands on the Dask scheduler at this address",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise OptionError(f"{message[0].upper()}{message[1:]}. See psolp --help.")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="psolp",
        usage="psolp MODEL.nl [options] [key=value ...]",
        description="Find a good, verified point of a mixed-integer nonlinear program.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("-v", "--version", action="version", version=f"psolp {__version__}")
    parser.add_argument("-AMPL", "-s", dest="ampl", action="store_true", help="also write MODEL.sol")
    parser.add_argument("--plot", metavar="FILE", help="draw the objective and the violation against time")
    instead = parser.add_mutually_exclusive_group()
    instead.add_argument("--json", action="store_true", help="print the result as JSON")
    instead.add_argument("--explain", action="store_true", help="print the model's size and partition; do not solve")
    instead.add_argument("--profile", action="store_true", help="time the compiled core beside the Python reference")
    parser.add_argument("--objno", metavar="N", help=_OWN_KEYS["objno"])
    parser.add_argument("--scheduler", metavar="ADDRESS", help=_OWN_KEYS["scheduler"])
    group = parser.add_argument_group("solver options (-= lists them as AMPL keywords)")
    for name, option in TEXT_OPTIONS.items():
        flag, meaning = "--" + name.replace("_", "-"), option.metadata["meaning"]
        if option.metadata["kind"] is SWITCH:
            group.add_argument(flag, action=argparse.BooleanOptionalAction, help=meaning)
        else:
            group.add_argument(flag, metavar="X", help=meaning + (f" [{option.default}]" if option.default else ""))
    return parser


def _split(words: Sequence[str], parser: argparse.ArgumentParser) -> tuple[list[str], dict[str, str]]:
    """What argparse left over: paths, and key=value pairs."""
    paths, pairs = [], {}
    for word in words:
        key, equals, value = word.partition("=")
        if word.startswith("-"):
            raise OptionError(f"There is no option {key}.{suggestion(key, parser._option_string_actions)}")
        if (
            equals
            and key.replace("-", "_").isidentifier()
            and not (os.path.isfile(word) or os.path.isfile(word + ".nl"))
        ):
            pairs[key.replace("-", "_")] = value
        else:
            paths.append(word)
    return paths, pairs


def _environment_pairs() -> dict[str, str]:
    """AMPL allows `key=value`, `key = value` and `key value`."""
    lexer = shlex.shlex(os.environ.get("psolp_options", ""), posix=True)  # noqa: SIM112
    lexer.whitespace_split, lexer.commenters, lexer.escape, lexer.quotes = True, "", "", '"'
    try:
        words = list(lexer)
    except ValueError as error:
        raise OptionError(f"Cannot read the environment variable psolp_options: {error}.") from None
    pairs = {}
    while words:
        key, _, value = words.pop(0).partition("=")
        while not value and words:
            value = words.pop(0).removeprefix("=")
        pairs[key] = value
    return pairs


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    logging.basicConfig(format="psolp: warning: %(message)s")
    warnings.filterwarnings("ignore", "The checkpoint was not saved")  # it is logged too
    try:
        status = _run(list(sys.argv[1:] if arguments is None else arguments))
        sys.stdout.flush()
        if any(thread.name == MILP_THREAD for thread in threading.enumerate()):
            os._exit(status)  # all is written; do not wait for a MILP that a signal made the run leave behind
        return status
    except PsolpError as error:
        print(f"psolp: error: {printable(str(error))}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("psolp: interrupted, with no result.", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return NOT_SOLVED


def _run(arguments: list[str]) -> int:
    if "-=" in arguments:
        meanings = {name: option.metadata["meaning"] for name, option in TEXT_OPTIONS.items()} | _OWN_KEYS
        print("\n".join(f"{name:20}{meaning}" for name, meaning in sorted(meanings.items())))
        return SOLVED
    parser = _parser()
    flags, rest = parser.parse_known_args(arguments)
    paths, pairs = _split(rest, parser)
    if len(paths) != 1:
        raise OptionError(f"Give one model file, not {len(paths)}{f' ({paths})' if paths else ''}. See psolp --help.")
    given = {name: str(value) for name in (*TEXT_OPTIONS, *_OWN_KEYS) if (value := getattr(flags, name)) is not None}
    pairs = _environment_pairs() | pairs | given
    objno, scheduler = pairs.pop("objno", "1"), pairs.pop("scheduler", None)
    if not (objno.isascii() and objno.isdigit()):
        raise OptionError(f"The option objno must be a whole number, at least 0, not {objno!r}.")
    options = {"progress": True} | {name: parse_option(name, text) for name, text in pairs.items()}
    with contextlib.ExitStack() as stack:
        if scheduler is not None:
            from psolp.parallel.dask import connect

            options["executor"] = stack.enter_context(connect(scheduler))
        return _solve(paths[0], int(objno), options, flags)


def _solve(path: str, objno: int, options: dict[str, Any], flags: argparse.Namespace) -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # psolp uses no BLAS, and starting its threads takes time
    from psolp.formats.nl import locate, read_with_header, sibling

    began, file = perf_counter(), locate(path)
    model, header = read_with_header(file, objno)
    reading = perf_counter() - began

    from psolp import Solver
    from psolp.display.plot import require_plotting
    from psolp.display.report import report
    from psolp.formats.files import require_writable
    from psolp.formats.sol import write_sol

    solver = Solver(model, **options)
    solver._reading_seconds += reading
    if flags.explain:
        print(solver.explain())
        return SOLVED
    if flags.profile:
        from psolp.display.profile import profile

        print(profile(model, options))
        return SOLVED
    if flags.plot:
        require_plotting(flags.plot)
    if flags.ampl:
        require_writable(sibling(file, ".sol"), "solution")
    try:
        result = solver.solve()
    except RunError as error:
        if error.result is None or not error.result.success:
            raise
        logging.getLogger("psolp").warning("%s", printable(str(error)))
        result = error.result
    try:
        if flags.ampl:
            write_sol(sibling(file, ".sol"), result, header, objno)
        if flags.plot:
            result.plot(Path(flags.plot))
    finally:  # if a file cannot be written, the answer is still shown
        print(result.to_json().rstrip() if flags.json else report(result, 40 if flags.ampl else None))
    return SOLVED if result.success or flags.ampl else NOT_SOLVED
