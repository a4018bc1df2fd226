"""The `psolp` command, which is also an AMPL solver. Heavy imports wait until there is a model to solve."""

import argparse
import contextlib
import gc
import json
import logging
import math
import os
import sys
import threading
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from psolp._util.limits import ONE_THREAD
from psolp._util.log import log
from psolp._util.text import printable, suggestion
from psolp._version import __version__
from psolp.errors import OptionError, PsolpError, RunError
from psolp.formats.keywords import from_argument, from_environment, starts_with_option
from psolp.meter import MILP_THREAD, now
from psolp.options import COMMAND_KEYS, SWITCH, TEXT_OPTIONS, parse_option

SOLVED, NOT_SOLVED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130
_PRICES_GRACE = 0.15  # seconds
# A large result takes about this share of the reading's time to write as JSON. The command may pass its limit by the
# second number of seconds for that, and keeps back the rest, up to the last share of the limit.
_WRITING, _WRITING_GRACE, _MOST_FOR_WRITING = 0.8, 0.2, 0.1
_EPILOG = """\
Each option may also be given as key=value, here or in the environment variable psolp_options.

exit status:
  0  a verified point was found (with -AMPL: the .sol file was written)
  1  none was found, or the model is infeasible or unbounded
  2  bad input"""
_ENVIRONMENT = "psolp_options"
_KEYS = (*TEXT_OPTIONS, *COMMAND_KEYS)
_WRITE_SOL, _PRINT_VALUES, _PRINT_DUALS, _NO_MESSAGE = 1, 2, 4, 8  # the parts of AMPL's wantsol


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise OptionError(f"{message[0].upper()}{message[1:]}. See psolp --help.")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="psolp",
        usage="psolp MODEL [options] [key=value ...]",
        description="Find a good, verified point of a mixed-integer nonlinear program.\n"
        "MODEL is a .nl, .lp, .mps or scalar .gms file, which may be gzipped.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("-v", "--version", action="version", version=f"psolp {__version__}")
    parser.add_argument("-AMPL", "-s", dest="ampl", action="store_true", help="also write MODEL.sol")
    parser.add_argument("--plot", metavar="FILE", help="draw the objective, the bound and the gap against time")
    instead = parser.add_mutually_exclusive_group()
    instead.add_argument("--json", action="store_true", help="print the result as JSON")
    instead.add_argument("--explain", action="store_true", help="print size, structure and partition; do not solve")
    instead.add_argument("--profile", action="store_true", help="time the compiled core beside the Python reference")
    for name, meaning in COMMAND_KEYS.items():
        parser.add_argument("--" + name, metavar="X", help=meaning)
    parser.add_argument("--summary-to", help=argparse.SUPPRESS)  # for psolp.pyomo: what a .sol file cannot say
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
    paths: list[str] = []
    pairs: dict[str, str] = {}
    for word in words:
        if word.startswith("-"):
            flag = word.partition("=")[0]
            raise OptionError(f"There is no option {flag}.{suggestion(flag, parser._option_string_actions)}")
        if starts_with_option(word, _KEYS) and not (os.path.isfile(word) or os.path.isfile(word + ".nl")):
            pairs |= from_argument(word, _KEYS)
        elif word.strip():  # a caller that joins no options passes an empty argument
            paths.append(word)
    return paths, pairs


def _command_number(pairs: dict[str, str], key: str, default: int, most: float = math.inf) -> int:
    text = pairs.pop(key, str(default))
    if not (text.isascii() and text.isdigit() and int(text) <= most):
        limit = f" and at most {most}" if most < math.inf else ""
        raise OptionError(f"The option {key} must be a whole number, at least 0{limit}, not {text!r}.")
    return int(text)


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    logging.basicConfig(format="psolp: warning: %(message)s")
    warnings.filterwarnings("ignore", "The checkpoint was not saved")  # It is logged too.
    try:
        status = _run(list(sys.argv[1:] if arguments is None else arguments))
        sys.stdout.flush()
        if any(thread.name == MILP_THREAD for thread in threading.enumerate()):
            os._exit(status)  # All is written; do not wait for a MILP that a signal made the run leave behind.
        if arguments is None:  # The process ends now, and a last collection of a large model would take a second.
            gc.freeze()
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
        meanings = {name: option.metadata["meaning"] for name, option in TEXT_OPTIONS.items()} | COMMAND_KEYS
        print("\n".join(f"{name:20}{meaning}" for name, meaning in sorted(meanings.items())))
        return SOLVED
    parser = _parser()
    flags, rest = parser.parse_known_args(arguments)
    paths, pairs = _split(rest, parser)
    if len(paths) != 1:
        raise OptionError(f"Give one model file, not {len(paths)}{f' ({paths})' if paths else ''}. See psolp --help.")
    given = {name: str(value) for name in _KEYS if (value := getattr(flags, name)) is not None}
    inherited = from_environment(os.environ.get(_ENVIRONMENT, ""), f"the environment variable {_ENVIRONMENT}")
    pairs = inherited | pairs | given
    objno, wantsol = _command_number(pairs, "objno", 1), _command_number(pairs, "wantsol", 0, most=15)
    scheduler = pairs.pop("scheduler", None)
    options = {"progress": True} | {name: parse_option(name, text) for name, text in pairs.items()}
    with contextlib.ExitStack() as stack:
        if scheduler is not None:
            from psolp.parallel.dask import connect

            options["executor"] = stack.enter_context(connect(scheduler))
        return _solve(paths[0], objno, _WRITE_SOL if flags.ampl else wantsol, options, flags)


def _solve(path: str, objno: int, wantsol: int, options: dict[str, Any], flags: argparse.Namespace) -> int:
    for name, value in ONE_THREAD.items():
        os.environ.setdefault(name, value)
    from psolp.formats.nl import locate, read_with_header, sibling
    from psolp.formats.reading import is_nl, read

    began, file = now(), locate(path)
    if is_nl(path):
        model, header = read_with_header(file, objno, lenient=bool(wantsol & _WRITE_SOL))
    elif wantsol & _WRITE_SOL or objno != 1:
        raise OptionError(
            f"-AMPL, a .sol file and objno need a .nl file, and {path} is none. For a file of the answer, use --json."
        )
    else:
        model = read(path)
    reading = now() - began

    from psolp import Solver
    from psolp._util.files import replace_atomically, require_writable
    from psolp.display.binding import why_unknown
    from psolp.display.plot import require_plotting
    from psolp.display.report import dual_lines, report, value_lines
    from psolp.formats.results import dumps
    from psolp.formats.sol import write_sol
    from psolp.model.marginals import Patience

    solver = Solver(model, **options)
    solver._reading_seconds += reading
    limit = options.get("time_limit") or math.inf
    solver._writing_seconds = min(max(_WRITING * reading - _WRITING_GRACE, 0.0), _MOST_FOR_WRITING * limit) * flags.json
    solver._log_streams = [sys.stderr] * flags.json
    if flags.explain:
        print(solver.explain())
        return SOLVED
    if flags.profile:
        from psolp.profiling import profile

        print(profile(model, options))
        return SOLVED
    if flags.plot:
        require_plotting(flags.plot)
    if wantsol & _WRITE_SOL:
        require_writable(sibling(file, ".sol"), "solution")
    try:
        result = solver.solve()
    except RunError as error:
        if error.result is None or not error.result.success:
            raise
        log.warning("%s", printable(str(error)))
        result = error.result
    # The command keeps to its time limit. The prices get what the search has left of it, and a moment more.
    left = max(limit - solver._writing_seconds - result.seconds, 0.0)
    patience = Patience(deadline=now() + left + _PRICES_GRACE)
    try:
        if wantsol & _WRITE_SOL:
            write_sol(sibling(file, ".sol"), result, header, objno, bool(flags.summary_to), patience)
        if flags.summary_to:
            summary = {name: getattr(result, name) for name in ("status", "objective", "bound", "gap")}
            has_duals = result._marginals and any(result._marginals.as_duals(patience))
            summary |= {"sense": model.sense, "why_no_marginals": not has_duals and why_unknown(result)}
            replace_atomically(Path(flags.summary_to), json.dumps(summary).encode())
        if flags.plot:
            result.plot(Path(flags.plot))
    finally:  # if a file cannot be written, the answer is still shown
        if flags.json:
            if result._marginals:
                result._marginals.settle_all(patience)
            print(dumps(result).rstrip())
        elif not wantsol & _NO_MESSAGE:
            print(report(result))
        if wantsol & _PRINT_VALUES and not flags.json:
            print("\n".join(value_lines(result)))
        if wantsol & _PRINT_DUALS and not flags.json:
            print("\n".join(dual_lines(result)))
    return SOLVED if result.success or flags.ampl else NOT_SOLVED
