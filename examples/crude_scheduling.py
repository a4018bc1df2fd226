"""Schedule five days of crude: ships unload into two tanks, which take turns to feed a distillation unit.

A tank cannot receive and feed on the same day. What it holds is a blend, whose sulphur content follows from all
that it has received. All data is invented.
"""

import numpy as np

import psolp

DAYS = 5
CRUDES = ["sweet", "sour"]
SULPHUR = np.array([0.4, 2.6])  # weight %
PRICE = np.array([78.0, 64.0])  # $/bbl
CARGO = np.array([260.0, 240.0])  # kbbl
ARRIVAL = [0, 1]  # day
UNLOADING_FEE = 25.0  # k$ for each transfer from a ship

TANKS = ["T1", "T2"]
FIRST_STOCK = np.array([150.0, 60.0])  # kbbl
FIRST_SULPHUR = np.array([1.0, 1.8])  # weight %
HEEL, TANK_SIZE = 20.0, 260.0  # kbbl

LEAST_FEED, MOST_FEED = 60.0, 110.0  # kbbl/day
MOST_SULPHUR = 1.5  # weight %
FEED_VALUE = 80.0  # $/bbl
CHANGEOVER_FEE = 60.0  # k$ each time another tank starts to feed


def build() -> psolp.Model:
    m = psolp.Model("crude scheduling")
    by_tank, by_transfer = (DAYS, len(TANKS)), (DAYS, len(TANKS), len(CRUDES))
    arrived = np.arange(DAYS)[:, None, None] >= np.array(ARRIVAL)
    unload = m.continuous("unload", 0, arrived * CARGO, shape=by_transfer)
    unloading = m.binary("unloading", shape=by_transfer)
    feed = m.continuous("feed", 0, MOST_FEED, shape=by_tank)
    feeding = m.binary("feeding", shape=by_tank)
    stock = m.continuous("stock", HEEL, TANK_SIZE, shape=by_tank)  # at the end of the day
    sulphur = m.continuous("sulphur", SULPHUR.min(), SULPHUR.max(), shape=by_tank)
    changeover = m.continuous("changeover", 0, 1, shape=DAYS - 1)

    stock_before, sulphur_before = np.vstack([FIRST_STOCK, stock[:-1]]), np.vstack([FIRST_SULPHUR, sulphur[:-1]])
    m.add(stock == stock_before + unload.sum(axis=2) - feed, "volume")
    m.add(sulphur * stock == sulphur_before * (stock_before - feed) + unload @ SULPHUR, "sulphur_balance")
    m.add(unload.sum(axis=(0, 1)) <= CARGO, "cargo")
    m.add(unload <= CARGO * unloading, "unload_switch")
    m.add(feed <= MOST_FEED * feeding, "feed_switch")
    m.add(unloading + feeding[:, :, None] <= 1, "settle")
    m.add(feeding.sum(axis=1) == 1, "one_tank_feeds")
    m.add(feed.sum(axis=1) >= LEAST_FEED, "least_feed")
    m.add((sulphur_before * feed).sum(axis=1) <= MOST_SULPHUR * feed.sum(axis=1), "feed_sulphur")
    m.add(changeover[:, None] >= feeding[1:] - feeding[:-1], "changeover")
    fees = UNLOADING_FEE * unloading.sum() + CHANGEOVER_FEE * changeover.sum()
    m.maximize(FEED_VALUE * feed.sum() - (unload @ PRICE).sum() - fees)
    return m


def main() -> psolp.Result:
    result = psolp.Solver(build(), seed=1).solve()
    print(f"{result.status}: margin {result.objective:,.1f} k$ over {DAYS} days\n")
    unload, feed, stock, sulphur = (result[name] for name in ("unload", "feed", "stock", "sulphur"))
    for day in range(DAYS):
        print(f"Day {day + 1}")
        for t, tank in enumerate(TANKS):
            actions = [
                f"takes {amount:.0f} kbbl {crude}" for crude, amount in zip(CRUDES, unload[day, t]) if amount > 0.01
            ]
            if feed[day, t] > 0.01:
                actions.append(f"feeds the unit {feed[day, t]:.0f} kbbl")
            doing = " and ".join(actions) or "rests"
            print(f"  {tank} {doing:46} ends with {stock[day, t]:3.0f} kbbl at {sulphur[day, t]:.2f} % sulphur")
    return result


if __name__ == "__main__":
    main()
