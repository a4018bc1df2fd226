"""What the user wrote: variables, expressions and constraints."""

from psolp.model.arrays import apply_ufunc
from psolp.model.expression import Expression
from psolp.model.printing import show

# These two build on every kind of node, so they join the class here, and imports run one way.
Expression.__repr__ = show  # type: ignore[assignment, method-assign]
Expression.__array_ufunc__ = lambda _, ufunc, method, *inputs, **options: apply_ufunc(  # type: ignore[attr-defined]
    ufunc, method, inputs, options
)
