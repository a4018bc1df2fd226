"""Good, verified plans for nonconvex mixed-integer nonlinear programs, by particle swarm and LP.

Names load on first use, so that `psolp --version` imports neither numpy nor highspy.
"""

import importlib
import sys
import types
from typing import TYPE_CHECKING, Any

from psolp._version import __version__ as __version__
from psolp.errors import *  # the errors in `__all__`

if TYPE_CHECKING:
    from psolp import reference as reference
    from psolp.cases.comparing import compare
    from psolp.cases.sweeping import sweep
    from psolp.cases.trading import tradeoff
    from psolp.formats.nl import read_nl
    from psolp.formats.reading import read
    from psolp.model.blackbox import blackbox
    from psolp.model.functions import *  # the functions in `__all__`
    from psolp.model.functions import abs as abs
    from psolp.model.functions import max as max
    from psolp.model.functions import min as min
    from psolp.model.functions import sum as sum
    from psolp.model.model import Model
    from psolp.options import Robustness
    from psolp.result import Result
    from psolp.scenarios.two_stage import two_stage
    from psolp.solver import Solver

# abs, min, max and sum are public too. They are left out here so that `import *` does not hide the builtins.
__all__ = [
    "Model", "Solver", "Result", "Robustness", "read", "read_nl", "blackbox", "piecewise", "sweep", "compare",
    "tradeoff", "two_stage",
    "PsolpError", "ModelError", "OptionError", "FileError", "ResultError", "InstallError", "RunError", "BlackboxError",
    "exp", "log", "log10", "sqrt", "where", "sin", "cos", "tan", "asin", "acos", "atan", "atan2",
    "sinh", "cosh", "tanh", "asinh", "acosh", "atanh",
]  # fmt: skip

_HOMES = dict.fromkeys([*__all__, "abs", "min", "max", "sum"], "model.functions") | {
    "Model": "model.model",
    "Solver": "solver",
    "Result": "result",
    "Robustness": "options",
    "read": "formats.reading",
    "read_nl": "formats.nl",
    "blackbox": "model.blackbox",
    "sweep": "cases.sweeping",
    "compare": "cases.comparing",
    "tradeoff": "cases.trading",
    "two_stage": "scenarios.two_stage",
}


def __getattr__(name: str) -> Any:
    if name == "reference":
        return importlib.import_module("psolp.reference")
    if name not in _HOMES:
        raise AttributeError(f"module 'psolp' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"psolp.{_HOMES[name]}"), name)
    return globals()[name]


def _keep_for_pickles(module: str, name: str) -> None:
    """Users' pickles name this class by the module that it had before it moved to `cases`."""

    def find(wanted: str) -> Any:
        if wanted != name:
            raise AttributeError(wanted)
        return getattr(importlib.import_module(f"psolp.cases.{module}"), name)

    alias = sys.modules[f"psolp.{module}"] = types.ModuleType(f"psolp.{module}")
    vars(alias)["__getattr__"] = find


_keep_for_pickles("sweeping", "Sweep")
_keep_for_pickles("comparing", "Comparison")


def __dir__() -> list[str]:
    return sorted([*_HOMES, "reference", "__version__"])
