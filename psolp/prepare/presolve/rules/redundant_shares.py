"""Shares that only restate how a pool's paths divide need no variables.

A pool may be stated twice: each path's flow is its source's share of an outlet, and also its terminal's share of an
inlet (Alfaki and Haugland, 2013). Either statement makes the paths a table of rank one, and the other then always has
a solution. So one goes, and each of its flows becomes the sum of its paths. The same holds for the shares of one flow.
"""

from collections import defaultdict
from typing import NamedTuple

from psolp._core import Reduction, sieves
from psolp.prepare.presolve.rule import Rule
from psolp.problem.forms import Terms, add_to

Value = tuple[int, float] | None  # A product equals a multiple of a variable, or 0.
Table = dict[tuple[int, int], Value]  # by a flow and a share


class _Product(NamedTuple):
    row: int  # that defines it
    value: Value


def apply(r: Reduction) -> None:
    sums = [row for row in sieves.equations_of(r, 2, r.size, has_side=True) if _adds_up_shares(r, row)]
    products, factors = _products(r) if sums and r.new_rows() else ({}, {})
    # The statement with more shares goes, since each share is one more way to be stuck in a local optimum.
    for row in sorted(sums, key=lambda row: -len(r.rows[row])):
        shares = list(r.rows[row])
        parents = [(share, r.graph.nodes[node]) for share in shares for node in r.live_parents(share)]
        if any(node.op != "mul" for _, node in parents):
            continue
        flows = {sum(node.arguments) - share for share, node in parents}
        pairs = [(flow, share) for flow in sorted(flows) for share in shares]
        if not pairs or not flows.isdisjoint(shares) or not all(pair in products for pair in pairs):
            continue
        table, rows = {pair: products[pair].value for pair in pairs}, [products[pair].row for pair in pairs]
        if _has_rank_one(r, table, products, factors):
            _remove(r, row, table, rows)
            for flow, share in pairs:
                del products[flow, share], products[share, flow]


def _adds_up_shares(r: Reduction, row: int) -> bool:
    """Whether the row says that some variables add up to 1. They may take any part of it, and are in no other sum."""
    terms = r.rows[row]
    return set(terms.values()) == {r.sides(row)[0]} and all(_is_share(r, j) for j in terms)


def _is_share(r: Reduction, j: int) -> bool:
    """Each of its products must be in one row alone, since that row will go."""
    if j >= r.size or r.integer[j] or r.pinned[j] or len(r.uses[j]) > 1 or r.lower[j] > 0 or r.upper[j] < 1:
        return False
    return all(len(r.uses.get(node, ())) == 1 and not r.is_nonlinear(node) for node in r.live_parents(j))


def _products(r: Reduction) -> tuple[dict[tuple[int, int], _Product], dict[Value, list[tuple[int, int]]]]:
    """The products of two variables that a row defines, in both orders; and the factors that have each value."""
    products, factors = {}, defaultdict(list)
    for row in sieves.equations_of(r, 1, 2, has_side=False):
        terms = r.rows[row]
        *named, node = sorted(terms)
        op, arguments, _, _ = r.graph.nodes[node]
        if op == "mul" and terms[node] and max(*arguments, *named) < r.size and node not in r.stale:
            value = (named[0], -terms[named[0]] / terms[node]) if named else None
            for pair in (arguments[0], arguments[1]), (arguments[1], arguments[0]):
                products[pair] = _Product(row, value)
                factors[value].append(pair)
    return products, factors


def _has_rank_one(
    r: Reduction,
    table: Table,
    products: dict[tuple[int, int], _Product],
    factors: dict[Value, list[tuple[int, int]]],
) -> bool:
    """Whether the other rows make the table a column times a row, with no entry below 0."""
    paths = {pair: value for pair, value in table.items() if value}
    shares = {share for _, share in table}
    if not paths or any(weight <= 0 or r.lower[path] < 0 or path in shares for path, weight in paths.values()):
        return False
    if len({flow for flow, _ in paths}) == 1:
        return True
    others = {
        pair: dict(other for other in factors[value] if other in products and shares.isdisjoint(other))
        for pair, value in paths.items()
    }
    first = next(iter(paths))
    for factor in others[first]:
        # The other statement has a factor for each flow and each share of this one. One of them gives all the rest.
        twins, known = {first[0]: factor}, 0
        while len(twins) > known:
            known = len(twins)
            for (flow, share), partners in others.items():
                for near, far in (flow, share), (share, flow):
                    if far not in twins and twins.get(near) in partners:
                        twins[far] = partners[twins[near]]
        if all(flow in twins and share in twins for flow, share in paths):
            twinned = [((twins[a], twins[b]), value) for (a, b), value in table.items() if a in twins and b in twins]
            if all(pair in products and products[pair].value == value for pair, value in twinned):
                return True
    return False


def _remove(r: Reduction, row: int, table: Table, rows: list[int]) -> None:
    """A share is then its paths' part of all the paths. In an empty pool the shares are equal."""
    shares, graph = list(r.rows[row]), r.graph
    sums: defaultdict[int, Terms] = defaultdict(dict)  # the paths of each flow and of each share
    total: Terms = {}
    for (flow, share), value in table.items():
        for paths in sums[flow], sums[share], total:
            add_to(paths, dict([value] if value else []), 1.0)
    for flow in dict.fromkeys(flow for flow, _ in table):
        r.add_row(add_to({flow: -1.0}, sums[flow], 1.0), 0.0, 0.0, like=rows[0])
    for gone in row, *rows:
        r.drop_row(gone)
    whole, equal = graph.linear(total), graph.constant(1 / len(shares))
    for share in shares:
        part = graph.apply("div", graph.linear(sums[share]), whole)
        r.image[share] = {graph.apply("if", whole, part, equal): 1.0}, 0.0
        r.count("variables")


RULE = Rule("redundant shares", apply, keeps_every_point=False, reads_all=True)
