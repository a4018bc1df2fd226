"""The rules of presolve, one a file. To add one, write its file and add the file's name to this list.

The cheap rules come first. A rule runs only when none before it applies.
"""

from importlib import import_module

from psolp.prepare.presolve.rule import Rule

_FILES = (
    "singleton_rows",
    "fixed_variables",
    "redundant_shares",
    "doubleton_equations",
    "simpler_terms",
    "activity_bounds",
    "singleton_columns",
    "dominated_columns",
    "switched_terms",
    "shared_factors",
    "reported_qualities",
    "duplicate_rows",
    "mixing_bounds",
    "defining_equations",
)
RULES: tuple[Rule, ...] = tuple(import_module(f"{__name__}.{name}").RULE for name in _FILES)
