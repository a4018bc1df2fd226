"""Run a few crackers over some weeks. Each is off, mild or severe in a week, and each mode has its own rows.

The data are invented.
"""

from typing import Any

import numpy as np

import psolp


def build(units: int = 3, weeks: int = 4, seed: int = 1, choose: Any = psolp.Model.either) -> psolp.Model:
    """`choose` takes the model, the modes of one unit in one week, and a name. It returns the modes' binaries."""
    rng, m = np.random.default_rng(seed), psolp.Model("unit modes")
    index = ([f"unit {k + 1}" for k in range(units)], [f"week {k + 1}" for k in range(weeks)])
    feed, made = m.continuous("feed", 0, 100, index=index), m.continuous("made", 0, 150, index=index)
    steam, severity = m.continuous("steam", 0, 120, index=index), m.continuous("severity", 1, 2, index=index)
    stock, bought = m.continuous("stock", 0, 12 * units, index=index[1]), m.continuous("bought", 0, index=index[1])
    costs = [9 * bought.sum(), 0.3 * stock.sum()]
    for unit in index[0]:
        mild, severe, fixed = rng.uniform((6, 15, 30), (9, 21, 70))
        for week in index[1]:
            rate, product, heat, harsh = (group[unit, week] for group in (feed, made, steam, severity))
            modes = {
                "off": [rate == 0, product == 0],
                "mild": [rate >= 20, rate <= 70, product <= mild * psolp.sqrt(rate), heat >= 0.2 * rate],
                "severe": [rate >= 50, product <= severe * harsh * psolp.log(1 + rate) / 2, heat >= 0.5 * harsh * rate],
            }
            mode = choose(m, modes, f"{unit} in {week}")
            costs += [fixed * (1 - mode["off"]), 15 * mode["severe"], rng.uniform(0.8, 1.6) * rate, 1.2 * heat]
    for before, week in zip([None, *index[1]], index[1]):
        supply = made[:, week].sum() + bought[week] + (stock[before] if before else 0)
        m.add(supply == units * rng.uniform(25, 62) + stock[week], f"demand[{week}]")
        m.add(steam[:, week].sum() <= 35 * units, f"boiler[{week}]")
    m.minimize(psolp.sum(costs))
    return m


def main() -> psolp.Result:
    result = psolp.Solver(build(), seed=1).solve()
    print(f"Cost {result.objective:.2f}")
    for unit, week in result["feed"]:
        modes = result[f"{unit} in {week}"]
        print(f"{unit} in {week}: {max(modes, key=modes.get):6} at a feed of {result['feed'][unit, week]:5.1f}")
    return result


if __name__ == "__main__":
    main()
