"""Blend three crudes, through one tank, into the feeds of two distillation units.

The tank's sulphur content is unknown, and multiplies the flows that leave it: that makes the model nonconvex.
Each crude that is bought costs a fixed fee. All data is invented.
"""

import psolp

PRICE = {"arab_heavy": 62.0, "bonny": 79.0, "urals": 70.0}  # $/bbl
SULPHUR = {"arab_heavy": 2.9, "bonny": 0.2, "urals": 1.4}  # weight %
AVAILABLE = {"arab_heavy": 120.0, "bonny": 90.0, "urals": 100.0}  # kbbl/day
FEE = 40.0  # k$/day for each crude that is bought
PIPED = "urals"  # it can also go straight to the units

VALUE = {"sweet_unit": 80.0, "sour_unit": 72.0}  # $/bbl
MOST_SULPHUR = {"sweet_unit": 1.0, "sour_unit": 2.2}  # weight %
CAPACITY = {"sweet_unit": 110.0, "sour_unit": 130.0}  # kbbl/day


def build() -> psolp.Model:
    m = psolp.Model("crude blending")
    buy = m.binary("buy", index=PRICE)
    to_tank = m.continuous("to_tank", 0, AVAILABLE, index=PRICE)
    capacity = m.parameter("capacity", CAPACITY)
    from_tank = m.continuous("from_tank", 0, index=VALUE)
    piped = m.continuous("piped", 0, index=VALUE)
    tank_sulphur = m.continuous("tank_sulphur", min(SULPHUR.values()), max(SULPHUR.values()))

    bought = {crude: to_tank[crude] + (piped.sum() if crude == PIPED else 0) for crude in PRICE}
    m.add({crude: bought[crude] <= AVAILABLE[crude] * buy[crude] for crude in PRICE}, "supply")
    m.add(to_tank.sum() == from_tank.sum(), "tank_volume")
    m.add(psolp.sum(SULPHUR[c] * to_tank[c] for c in PRICE) == tank_sulphur * from_tank.sum(), "tank_sulphur")
    feed = {unit: from_tank[unit] + piped[unit] for unit in VALUE}
    for unit in VALUE:
        m.add(feed[unit] <= capacity[unit], f"feed[{unit}]")
        sulphur = tank_sulphur * from_tank[unit] + SULPHUR[PIPED] * piped[unit]
        m.add(sulphur <= MOST_SULPHUR[unit] * feed[unit], f"sulphur[{unit}]")
    income = psolp.sum(VALUE[unit] * feed[unit] for unit in VALUE)
    m.maximize(income - psolp.sum(PRICE[crude] * bought[crude] for crude in PRICE) - FEE * buy.sum())
    return m


def main() -> psolp.Result:
    result = psolp.Solver(build(), seed=1).solve()
    print(f"{result.status}: {result.message}")
    print(f"Margin {result.objective:,.1f} k$/day, largest violation {result.violation:.0e}\n")
    for crude, flow in result["to_tank"].items():
        print(f"{crude:11} -> tank        {flow:6.1f} kbbl/day")
    for unit in VALUE:
        print(f"{'tank':11} -> {unit:11} {result['from_tank'][unit]:6.1f} kbbl/day")
        print(f"{PIPED:11} -> {unit:11} {result['piped'][unit]:6.1f} kbbl/day")
    print(f"\nThe tank holds {result['tank_sulphur']:.2f} % sulphur.")
    return result


if __name__ == "__main__":
    main()
