"""Design a heat-exchanger network for two hot and two cold streams, at the least yearly cost.

The superstructure is the stage-wise one of Yee and Grossmann, with Chen's approximation of the log-mean
temperature difference. All data is invented.
"""

from typing import Any

import numpy as np

import psolp

HOT, COLD, STAGES = ["diesel", "residue"], ["crude", "water"], 2
HOT_IN, HOT_OUT, HOT_RATE = np.array([520.0, 600.0]), np.array([350.0, 400.0]), np.array([14.0, 18.0])  # K, K, kW/K
COLD_IN, COLD_OUT, COLD_RATE = np.array([380.0, 320.0]), np.array([590.0, 440.0]), np.array([19.0, 16.0])
FURNACE, COOLING_IN, COOLING_OUT = 680.0, 295.0, 315.0  # K
LEAST_APPROACH, MOST_APPROACH = 10.0, 360.0  # K
TRANSFER = 0.5  # kW/(m2 K)
UNIT_COST, AREA_COST = 6000.0, 140.0  # $/year for each unit, and for each m2
HEATING_COST, COOLING_COST = 90.0, 12.0  # $/(kW year)


def area(duty: Any, one_end: Any, other_end: Any) -> Any:
    """In m2, from a duty in kW and the temperature differences at the two ends."""
    return duty / (TRANSFER * (one_end * other_end * (one_end + other_end) / 2) ** (1 / 3))


def build() -> psolp.Model:
    m = psolp.Model("heat exchangers")
    matches = (STAGES, len(HOT), len(COLD))
    hot_load, cold_load = HOT_RATE * (HOT_IN - HOT_OUT), COLD_RATE * (COLD_OUT - COLD_IN)  # kW
    duty, exists = m.continuous("duty", 0, shape=matches), m.binary("exists", shape=matches)
    cooling, cooler = m.continuous("cooling", 0, shape=len(HOT)), m.binary("cooler", shape=len(HOT))
    heating, heater = m.continuous("heating", 0, shape=len(COLD)), m.binary("heater", shape=len(COLD))
    # Temperatures at the borders of the stages. Hot streams enter at the first border, cold ones at the last.
    hot = m.continuous("hot", HOT_OUT, HOT_IN, shape=(STAGES + 1, len(HOT)))
    cold = m.continuous("cold", COLD_IN, COLD_OUT, shape=(STAGES + 1, len(COLD)))
    approach = m.continuous("approach", LEAST_APPROACH, MOST_APPROACH, shape=(STAGES + 1, *matches[1:]))

    m.add([hot[0] == HOT_IN, cold[-1] == COLD_IN], "inlet")
    m.add(HOT_RATE * (hot[:-1] - hot[1:]) == duty.sum(axis=2), "hot_balance")
    m.add(COLD_RATE * (cold[:-1] - cold[1:]) == duty.sum(axis=1), "cold_balance")
    m.add([HOT_RATE * (hot[-1] - HOT_OUT) == cooling, COLD_RATE * (COLD_OUT - cold[0]) == heating], "utility")
    m.add(duty <= np.minimum.outer(hot_load, cold_load) * exists, "match_switch")
    m.add([cooling <= hot_load * cooler, heating <= cold_load * heater], "utility_switch")
    gap, waived = hot[:, :, None] - cold[:, None, :], MOST_APPROACH * (1 - exists)
    m.add([approach[:-1] <= gap[:-1] + waived, approach[1:] <= gap[1:] + waived], "approach")

    areas = [
        area(duty, approach[:-1], approach[1:]),
        area(cooling, hot[-1] - COOLING_OUT, HOT_OUT - COOLING_IN),
        area(heating, FURNACE - cold[0], FURNACE - COLD_OUT),
    ]
    utilities = HEATING_COST * heating.sum() + COOLING_COST * cooling.sum()
    m.minimize(UNIT_COST * psolp.sum([exists, cooler, heater]) + AREA_COST * psolp.sum(areas) + utilities)
    return m


def main() -> psolp.Result:
    result = psolp.Solver(build(), seed=1).solve()
    print(f"{result.status}: {result.objective:,.0f} $/year\n")
    duty, hot, cold, approach = (result[name] for name in ("duty", "hot", "cold", "approach"))
    for k, i, j in np.argwhere(duty > 0.01):
        size = area(duty[k, i, j], approach[k, i, j], approach[k + 1, i, j])
        print(
            f"Stage {k + 1}: {HOT[i]:7} ({hot[k, i]:.0f} -> {hot[k + 1, i]:.0f} K) heats {COLD[j]:5} "
            f"({cold[k + 1, j]:.0f} -> {cold[k, j]:.0f} K), {duty[k, i, j]:5.0f} kW, {size:4.0f} m2"
        )
    for unit, streams, loads in (("Furnace", COLD, result["heating"]), ("Cooler", HOT, result["cooling"])):
        for stream, load in zip(streams, loads):
            if load > 0.01:
                print(f"{unit} on {stream}: {load:.0f} kW")
    return result


if __name__ == "__main__":
    main()
