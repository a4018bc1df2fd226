"""Shares that only restate how a pool's paths divide need no variables.

A pool may be stated twice: each path's flow is its source's share of an outlet, and also its terminal's share of an
inlet (Alfaki and Haugland, 2013). Either statement makes the paths a table of rank one, and the other then always has
a solution. So one goes, and each of its flows becomes the sum of its paths. The same holds for the shares of one flow.
"""

from collections import defaultdict

from psolp._core import Reduction, sieves
from psolp.prepare.presolve.rule import Rule
from psolp.problem.forms import Terms, add_to

Value = tuple[int, float] | None  # A product equals a multiple of a variable, or 0.
Table = dict[tuple[int, int], Value]  # by a flow and a share


def apply(r: Reduction) -> None:
    # The statement with more shares goes, since each share is one more way to be stuck in a local optimum.
    for row in sorted(sieves.sums_of_new_factors(r), key=lambda row: -len(r.rows[row])):
        # An earlier removal may have dropped the row, or put one of its shares into another.
        if row not in r.rows or not _adds_up_shares(r, row):
            continue
        if (found := _table_of(r, list(r.rows[row]))) and _has_rank_one(r, found[0]):
            _remove(r, row, *found)


def _adds_up_shares(r: Reduction, row: int) -> bool:
    """Whether the row says that some variables add up to 1. They may take any part of it, and are in no other sum."""
    terms = r.rows[row]
    return set(terms.values()) == {r.sides(row)[0]} and all(
        j < r.size and len(r.uses[j]) == 1 and r.lower[j] <= 0 and r.upper[j] >= 1 and not (r.integer[j] or r.pinned[j])
        for j in terms
    )


def _definition(r: Reduction, row: int) -> tuple[tuple[int, ...], Value] | None:
    """If the row only gives the value of a product of two variables: its factors, and that value."""
    terms = r.rows[row]
    if len(terms) > 2 or not r.is_equation(row) or r.sides(row)[0] != 0:
        return None
    *named, node = sorted(terms)
    op, factors, _, _ = r.graph.nodes[node]
    if op != "mul" or not terms[node] or max(*factors, *named) >= r.size or node in r.stale:
        return None
    return factors, (named[0], -terms[named[0]] / terms[node]) if named else None


def _table_of(r: Reduction, shares: list[int]) -> tuple[Table, list[int]] | None:
    """If all the shares multiply the same flows, and do nothing else: those products, and the rows that give them."""
    table, rows = Table(), list[int]()
    for share in shares:
        for node in r.live_parents(share):
            if r.is_nonlinear(node) or len(r.uses[node]) != 1 or not (found := _definition(r, min(r.uses[node]))):
                return None
            table[sum(found[0]) - share, share] = found[1]
            rows += r.uses[node]
    flows = {flow for flow, _ in table}
    return (table, rows) if flows.isdisjoint(shares) and len(rows) == len(table) == len(flows) * len(shares) else None


def _has_rank_one(r: Reduction, table: Table) -> bool:
    """Whether the other rows make the table a column times a row, with no entry below 0."""
    paths = {pair: value for pair, value in table.items() if value}
    shares = {share for _, share in table}
    if not paths or any(weight <= 0 or r.lower[path] < 0 for path, weight in paths.values()):
        return False
    if len({flow for flow, _ in paths}) == 1:
        return True
    partners: dict[tuple[int, int], dict[int, int]] = {}  # for each path, the factors of its other definition
    for pair, value in paths.items():
        found = filter(None, (_definition(r, row) for row in sorted(r.uses[value[0]])))
        if not (factors := next((f for f, other in found if other == value and shares.isdisjoint(f)), None)):
            return False
        partners[pair] = dict(zip(factors, reversed(factors)))
    first = next(iter(paths))
    for factor in partners[first]:
        # The other statement has a twin of each flow and each share of this one. One twin gives all the rest.
        twins, known = {first[0]: factor}, 0
        while len(twins) > known:
            known = len(twins)
            for (flow, share), partner in partners.items():
                for near, far in (flow, share), (share, flow):
                    if far not in twins and twins.get(near) in partner:
                        twins[far] = partner[twins[near]]
        zeros = [(twins[a], twins[b]) for (a, b), value in table.items() if not value and a in twins and b in twins]
        agrees = all(
            a in twins and b in twins and partner.get(twins[a]) == twins[b] for (a, b), partner in partners.items()
        )
        if agrees and all(_is_zero(r, *factors) for factors in zeros):
            return True
    return False


def _is_zero(r: Reduction, left: int, right: int) -> bool:
    """Whether a row says that the product is 0."""
    wanted = tuple(sorted((left, right))), None
    return any(_definition(r, row) == wanted for row in r.uses.get(r.graph.apply("mul", left, right), ()))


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


RULE = Rule("redundant shares", apply, keeps_every_point=False)
