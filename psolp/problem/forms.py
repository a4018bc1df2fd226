"""Sums of weighted nodes. The core has their arithmetic."""

from psolp._core import add_to, applied, product, quotient, scaled

__all__ = ["Form", "Terms", "add_to", "applied", "product", "quotient", "scaled"]

Terms = dict[int, float]  # a weight for each of some nodes of the graph
Form = tuple[Terms, float]  # and a constant
