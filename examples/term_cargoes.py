"""Book term cargoes for a quarter before the prices and the demand are known. Spot crude and the units then adapt.

The data are invented. Volumes are in thousands of barrels, and money is in thousands of dollars.
"""

from typing import Any

import numpy as np

import psolp

MONTHS = ["Jan", "Feb", "Mar"]
# Each crude has its price over the marker, its sulphur in percent, its yield of distillate, and the size of a cargo.
CRUDES = {
    "arab": (-3.5, 2.0, 0.48, 500), "basrah": (-6.0, 3.0, 0.43, 600), "urals": (-2.5, 1.5, 0.50, 400),
    "brent": (0.5, 0.4, 0.58, 350), "bonny": (1.8, 0.2, 0.63, 450), "maya": (-9.5, 3.4, 0.34, 300),
}  # fmt: skip
USUAL = {"marker": 75.0, "crack": 22.0, "spot premium": 3.0, "market": 1250.0, "cracker": 420.0}


def add_future(m: psolp.Model, cargoes: Any, data: dict[str, Any], label: str = "") -> Any:
    """Add the quarter in one future, and return its margin. `data` has a number or a parameter for each of USUAL."""
    index = (list(CRUDES), MONTHS)
    spot, run = m.continuous(f"spot{label}", 0, 400, index=index), m.continuous(f"run{label}", 0, 1500, index=index)
    stock = m.continuous(f"stock{label}", 0, 600, index=index)
    sulphur = m.continuous(f"sulphur{label}", 0.2, 3.4, index=MONTHS)
    conversion = m.continuous(f"conversion{label}", 0.5, 0.8, index=MONTHS)
    cracked = m.continuous(f"cracked{label}", 0, data["cracker"], index=MONTHS)
    sold = m.continuous(f"sold{label}", 0, data["market"], index=MONTHS)
    exported, fuel = (m.continuous(f"{name}{label}", 0, 2000, index=MONTHS) for name in ("exported", "fuel"))
    margin = []
    for before, month in zip([None, *MONTHS], MONTHS):
        for crude, (over, _, _, size) in CRUDES.items():
            arrived = size * cargoes[crude, month] + spot[crude, month] + (stock[crude, before] if before else 0)
            m.add(arrived == run[crude, month] + stock[crude, month], f"balance{label}[{crude},{month}]")
            margin.append(-(75 + over) * size * cargoes[crude, month] - 0.5 * stock[crude, month])
            margin.append(-(data["marker"] + over + data["spot premium"]) * spot[crude, month])
        charge = run[:, month].sum()
        distillate = psolp.sum(row[2] * run[crude, month] for crude, row in CRUDES.items())
        upgraded = conversion[month] * cracked[month]
        rows = {
            "crude unit": charge <= 2400,
            "turndown": charge >= 1200,
            "pool": sulphur[month] * charge == psolp.sum(row[1] * run[crude, month] for crude, row in CRUDES.items()),
            "sulphur plant": sulphur[month] * cracked[month] <= 640,
            "distillate": distillate + upgraded == sold[month] + exported[month],
            "residue": charge - distillate - upgraded == fuel[month],
        }
        m.add(rows, f"{month}{label}")
        margin.append((data["marker"] + data["crack"]) * sold[month] + (data["marker"] + 4) * exported[month])
        margin.append((data["marker"] - 12 - 3 * sulphur[month]) * fuel[month] - 30 * conversion[month] * upgraded)
    margin += [(data["marker"] + row[0] - 4) * stock[crude, MONTHS[-1]] for crude, row in CRUDES.items()]
    return psolp.sum(margin)


def term_cargoes(m: psolp.Model) -> Any:
    return m.integer("cargoes", 0, 2, index=(list(CRUDES), MONTHS))


def build() -> psolp.Model:
    m = psolp.Model("term cargoes")
    m.maximize(add_future(m, term_cargoes(m), {name: m.parameter(name, value) for name, value in USUAL.items()}))
    return m


def futures(count: int) -> dict[str, dict[str, float]]:
    rng, spreads = np.random.default_rng(1), [2.0, 5.0, 1.0, 200.0, 60.0]
    draws = np.abs(rng.normal(list(USUAL.values()), spreads, (count, len(USUAL))))
    return {f"future {k + 1}": dict(zip(USUAL, row)) for k, row in enumerate(draws.tolist())}


def main() -> Any:
    plan = psolp.two_stage(build(), futures(10), first=["cargoes"], risk=0.3, tail=0.2, seed=1, max_iterations=25)
    print(plan)
    return plan


if __name__ == "__main__":
    main()
