"""The example models of the tests and the benchmarks, and helpers that several test files use."""

import numpy as np

import psolp
from psolp import Model
from psolp.annealing.walker import Walker
from psolp.meter import Meter
from psolp.model.instance import Instance
from psolp.options import make_options
from psolp.prepare.chain import prepare
from psolp.prepare.requests import Requests
from psolp.search.auto.search import AutoSearch
from psolp.structure.structure import structure_of

OPTIMUM_16 = 1.076543083
TABLE_ONE = {"method": "paper", "swarm_size": 200, "max_iterations": 25, "velocity_limit": 0.01}


def problem_16():
    m = Model()
    x1, x2, y = m.continuous("x1", 0.2, 1), m.continuous("x2", -2.22554, -1), m.binary("y")
    m.add(-psolp.exp(x1 - 0.2) - x2 <= 0)
    m.add(x2 + 1.1 * y <= -1)
    m.add(x1 - 1.2 * y <= 0.2, name="switch")
    m.minimize(-0.7 * y + 5 * (x1 - 0.5) ** 2 + 0.8)
    return m


def pooling():
    """Haverly's problem, with a product in the objective too. The optimum is 400, at a pool quality of 1."""
    m = Model()
    quality = m.continuous("quality", 1, 3)
    a, b, pool_x, pool_y, direct_x, direct_y = m.continuous("flow", 0, 300, shape=6)
    m.add(a + b == pool_x + pool_y)
    m.add(3 * a + b == quality * (pool_x + pool_y))
    m.add(quality * pool_x + 2 * direct_x <= 2.5 * (pool_x + direct_x))
    m.add(quality * pool_y + 2 * direct_y <= 1.5 * (pool_y + direct_y))
    m.add([pool_x + direct_x <= 100, pool_y + direct_y <= 200])
    pool_cost = (21 - 5 * quality) * (pool_x + pool_y)
    m.maximize(9 * (pool_x + direct_x) + 15 * (pool_y + direct_y) - pool_cost - 10 * (direct_x + direct_y))
    return m


def rastrigin(dimensions, with_lp=False):
    m = Model()
    x = m.continuous("x", -5.12, 5.12, shape=dimensions)
    objective = 10 * dimensions + (x**2 - 10 * np.cos(2 * np.pi * x)).sum()
    if with_lp:
        z = m.continuous("z", 0, 10, shape=2)
        m.add([x[0] * z[0] + z[1] >= 1 + x[1], z[0] + 2 * z[1] <= 8])
        objective += z[0] + 0.5 * z[1]
    m.minimize(objective)
    return m


def two_wells():
    """A sharp well of depth 2 at 2, and a broad one of depth 1 at 7."""
    m = Model()
    x = m.continuous("x", 0, 10)
    m.minimize(-2 * psolp.exp(-(((x - 2) / 0.1) ** 2)) - psolp.exp(-(((x - 7) / 1.5) ** 2)))
    return m


def wells(count, tied=False):
    """Each pair has its least cost, -2, at x = -1 and y = 1, and a worse local optimum at x = 1."""
    m = Model()
    x, y = m.continuous("x", -1, 1, shape=count), m.continuous("y", 0, 3, shape=count)
    m.add(x * x * y + y <= 2)
    if tied:
        m.add(psolp.exp(y.sum()) <= 1e3)
    m.minimize((0.5 * x - 0.5 * x * x - y * x * x).sum())
    return m


def lot_sizes(items=12):
    """Each item is ordered in one of a few standard lots, within a total. Returns the model and its optimum."""
    lots, demand, total = [3, 6, 12, 26, 52], np.random.default_rng(1).lognormal(5, 1.5, items), 15 * items
    m = psolp.Model()
    lot, chosen = m.continuous("lot", 3, 52, shape=items), m.binary("chosen", shape=(items, len(lots)))
    m.add([chosen.sum(axis=1) == 1, lot == (chosen * np.array(lots)).sum(axis=1), lot.sum() <= total])
    m.minimize((demand / lot).sum())
    least = {0: 0.0}
    for need in demand:
        earlier, least = least, {}
        for used, cost in earlier.items():
            for size in (size for size in lots if used + size <= total):
                least[used + size] = min(least.get(used + size, np.inf), cost + need / size)
    return m, min(least.values())


def hard_milp(columns=50):
    """A market-split problem, on which HiGHS runs for hours."""
    weights = np.random.default_rng(0).integers(0, 100, (6, columns))
    m = Model()
    y, miss = m.binary("y", shape=columns), m.continuous("miss", 0, shape=(2, 6))
    m.add(weights @ y + miss[0] - miss[1] == weights.sum(axis=1) // 2)
    m.minimize(miss.sum())
    return m


def schedule(days):
    """A ship comes every third day, sweet and sour in turn, and has three days to unload into three tanks.

    The tanks take turns to feed a unit that may never stop, so the plant at rest is no plan. The data is invented.
    """
    rng, m, by_tank = np.random.default_rng(0), Model(), (days, 3)
    ship = np.arange(days) // 3
    cargo, crude_sulphur = rng.uniform(280, 340, ship[-1] + 1), np.where(ship % 2, 2.2, 0.5)[:, None]
    unload, unloading = m.continuous("unload", 0, 200, shape=by_tank), m.binary("unloading", shape=by_tank)
    feed, feeding = m.continuous("feed", 0, 110, shape=by_tank), m.binary("feeding", shape=by_tank)
    stock, sulphur = m.continuous("stock", 20, 320, shape=by_tank), m.continuous("sulphur", 0.5, 2.2, shape=by_tank)
    changeover = m.continuous("changeover", 0, 1, shape=days - 1)
    stock_before, sulphur_before = np.vstack([[200, 150, 80], stock[:-1]]), np.vstack([[1, 1.4, 1.8], sulphur[:-1]])
    m.add(stock == stock_before + unload - feed)
    m.add(sulphur * stock == sulphur_before * (stock_before - feed) + unload * crude_sulphur)
    m.add(unload[ship == k].sum() <= size for k, size in enumerate(cargo))
    m.add([unload <= 200 * unloading, feed <= 110 * feeding, unloading + feeding <= 1])
    m.add([feeding.sum(axis=1) == 1, unloading.sum(axis=1) <= 1, feed.sum(axis=1) >= 70])
    m.add((sulphur_before * feed).sum(axis=1) <= 1.5 * feed.sum(axis=1))
    m.add(changeover[:, None] >= feeding[1:] - feeding[:-1])
    price = 81 - 7 * crude_sulphur
    m.maximize(80 * feed.sum() - (price * unload).sum() - 25 * unloading.sum() - 60 * changeover.sum())
    return m


def days_of(model, variables):
    return [int(model.variables[j].name.split("[")[1].split(",")[0].rstrip("]")) for j in variables]


def pools(count, seed=0, twice=False):
    """Pooling by shares: each of a pool's flows from an input to a product is named by a row of its own.

    If it is stated `twice`, each is also the product's share of what that input gives the pool.
    """
    rng, m = np.random.default_rng(seed), Model()
    quality, cost, limit = rng.uniform(1, 3, 5), rng.uniform(6, 12, 5), rng.uniform(1.8, 2.6, 6)
    share, out = m.continuous("share", 0, 1, shape=(count, 5, 1)), m.continuous("out", 0, 100, shape=(count, 1, 6))
    flow = m.continuous("flow", 0, 100, shape=(count, 5, 6))
    m.add([share.sum(axis=1) == 1, flow == share * out, flow.sum(axis=(0, 2)) <= 120, out.sum(axis=0) <= 90])
    if twice:
        part, fed = m.continuous("part", 0, 1, shape=(count, 1, 6)), m.continuous("fed", 0, 70, shape=(count, 5, 1))
        m.add([part.sum(axis=2) == 1, flow == part * fed])
    m.add((flow * (quality[:, None] - limit)).sum(axis=(0, 1)) <= 0)
    m.maximize((flow * (rng.uniform(10, 16, 6) - cost[:, None])).sum())
    return m


def cargoes(months, scenarios=1):
    """Three crudes come in whole cargoes, and are run through one pool. All scenarios share the first month."""
    m, rng = Model(), np.random.default_rng(0)
    size, sulphur, price = np.array([70.0, 45.0, 55.0]), np.array([2.6, 0.4, 1.3]), np.array([60.0, 76.0, 68.0])

    def month(name, opening):
        bought, run = m.integer(f"bought {name}", 0, 3, shape=3), m.continuous(f"run {name}", 0, 150, shape=3)
        stock, quality = m.continuous(f"stock {name}", 0, 80, shape=3), m.continuous(f"quality {name}", 0.4, 2.6)
        m.add([opening + size * bought == run + stock, run.sum() <= 160, quality * run.sum() == sulphur @ run])
        sales = run.sum() * (rng.uniform(84, 90) - 3 * quality**2)
        return stock, sales - (price + rng.uniform(-3, 3, 3)) * size @ bought - 0.5 * stock.sum()

    first, margin = month("now", np.zeros(3))
    for scenario in range(scenarios):
        stock = first
        for later in range(1, months):
            stock, earned = month(f"{later} {scenario}", stock)
            margin += earned / scenarios
    m.maximize(margin)
    return m


def control(steps):
    """Bring a mass to rest with the least effort. Returns the model and its optimum."""
    m = Model()
    place, speed = m.continuous("place", shape=steps + 1), m.continuous("speed", shape=steps + 1)
    push = m.continuous("push", shape=steps)
    m.add([place[0] == 2, speed[0] == 0, place[steps] == 0, speed[steps] == 0])
    m.add([place[1:] == place[:-1] + speed[:-1] / steps, speed[1:] == speed[:-1] + push / steps])
    m.minimize((push**2).sum() / steps)
    return m, 48 * steps**2 / (steps**2 - 1)


def flowsheet(big):
    """One of two reactors must run, each with its equations switched by a big M. Returns the model and its optimum."""
    m = Model()
    on, feed, made = m.binary("on", shape=2), m.continuous("feed", 0, 50, shape=2), m.continuous("made", 0, 9, shape=2)
    m.add([on.sum() == 1, feed <= 50 * on, made <= 9 * on])
    for k, size in enumerate((2.0, 1.5)):
        miss = made[k] - size * psolp.log(1 + feed[k] / (on[k] + 1e-4 * (1 - on[k])))
        m.add([miss <= big * (1 - on[k]), miss >= -big * (1 - on[k])])
    m.minimize(feed.sum() - 5 * made.sum())
    return m, 9 - 10 * np.log(10)


def prepared(model, **options):
    return prepare(Requests(Instance(model), make_options(options)), Meter())


def searching(search_type, model, **options):
    return search_type(prepared(model, **options), make_options(options), Meter())


def only(module):
    """A solver that has only the heuristic of this module."""

    class Search(AutoSearch):
        heuristics = (module.HEURISTIC,)

    return type("Solver", (psolp.Solver,), {"_searches": {"auto": Search}})


def nl_text(objective="n0", rows=(), bounds=("0 -5 5",), header=None, tail=""):
    """A text .nl file. Expressions are in prefix order, with spaces between the lines; a row is (expression, range)."""
    n = len(bounds)
    head = ["g3 1 1 0", f"{n} {len(rows)} 1 0 0", f"{len(rows)} 1", "0 0", f"{n} {n} {n}", "0 0 0 1", "0 0 0 0 0"]
    head += ["0 0", "0 0", "0 0 0 0 0"]
    lines = [(header or {}).get(number, line) for number, line in enumerate(head)]
    for number, (expression, _) in enumerate(rows):
        lines += [f"C{number}", *expression.split()]
    lines += ["O0 0", *objective.split(), "r", *(limits for _, limits in rows), "b", *bounds]
    return "\n".join(lines) + "\n" + tail


def column(reflux, trays):
    """A purity and the steam for it."""
    return 1 - 0.5 / (1 + reflux) ** (trays / 10), 40 * reflux


def distillation(simulator=column):
    """The optimum is OPTIMUM_COLUMN, with 34 trays."""
    m = psolp.Model()
    reflux, trays, steam = m.continuous("reflux", 0.5, 5), m.integer("trays", 10, 40), m.continuous("steam", 0)
    purity, need = psolp.blackbox(simulator, reflux, trays, outputs=2)
    m.add(purity >= 0.98, "purity")
    m.add(steam >= need, "steam")
    m.minimize(steam + 3 * trays)
    return m


OPTIMUM_COLUMN = min(40 * (25 ** (10 / trays) - 1) + 3 * trays for trays in range(18, 41))


def generated_plant(rng, pools=2, crudes=3, products=2):
    """A random pooling plant, written as a model generator would. Every rule of presolve finds work in it."""
    m = Model()

    def stream(name, most=None):
        """It has a name at each end, and its bounds are rows."""
        start, end = m.continuous(f"{name}_from", 0), m.continuous(f"{name}_to", -1e3)
        m.add(start == end)
        if most is not None:
            m.add(rng.uniform(0.5, 2) * start <= most, name=f"most_{name}")
        return start, end

    def constant(name, value):
        return m.continuous(name, value, value)

    sulphur = [constant(f"sulphur{i}", rng.uniform(0.5, 3)) for i in range(crudes)]
    profit, made = 0, [[] for _ in range(products)]
    for p in range(pools):
        inlets = {i: stream(f"in{i}_{p}", rng.uniform(20, 60)) for i in rng.choice(crudes, rng.integers(1, 4), False)}
        outlets = [stream(f"out{p}_{k}") for k in range(products)]
        total, quality = m.continuous(f"total{p}", 0, 500), m.continuous(f"quality{p}", 0, 10)
        m.add([total == sum(end for _, end in inlets.values()), total == sum(start for start, _ in outlets)])
        m.add(quality * total == sum(sulphur[i] * end for i, (_, end) in inlets.items()))
        profit -= sum(rng.uniform(4, 9) * start for start, _ in inlets.values())
        if rng.random() < 0.4:
            m.add(total <= 200 * (is_open := m.binary(f"open{p}")))
            profit -= rng.uniform(5, 60) * is_open
        for k, (_, end) in enumerate(outlets):
            made[k].append((end, quality))
    for k, parts in enumerate(made):
        clean = m.continuous(f"clean{k}", 0, rng.uniform(5, 30))
        sold, quality = m.continuous(f"sold{k}", 0, 500), m.continuous(f"blend{k}", 0, rng.uniform(1, 2.5))
        m.add(sold == clean + sum(flow for flow, _ in parts))
        m.add(quality * sold == 0.2 * clean + sum(flow * carries for flow, carries in parts))
        m.add(clean + 1.1 * parts[0][0] <= (demand := rng.uniform(30, 80)), name=f"demand{k}")
        m.add(3 * clean + 3.3 * parts[0][0] <= 3.5 * demand)
        revenue, slack = m.continuous(f"revenue{k}"), m.continuous(f"slack{k}", 0, 7)
        m.add([revenue == rng.uniform(8, 12) * sold, sold + slack <= 400])
        m.add(m.continuous(f"report{k}") == revenue - clean + parts[0][0])
        profit += revenue - rng.uniform(10, 14) * clean - 0.1 * slack
        m.add((waste := m.continuous(f"waste{k}", 0)) == 0.1 * sold + 0.2 * clean)
        m.add([waste + parts[0][0] <= 90, waste - parts[-1][0] <= 20])
    (load, burnt, spare), split = m.continuous("fuel", 0, 8, shape=3), m.continuous("split", 0, 1, shape=2)
    m.add([split.sum() == 1, burnt == split[0] * load, spare == split[1] * load, load <= 8 * (lit := m.binary("lit"))])
    profit += 5 * burnt - lit * (2 + 0.5 * load**2)
    closed = m.continuous("closed", 0, 9, shape=2)
    m.add(closed.sum() <= 0)
    m.maximize(profit + closed.sum())
    return m


def blending(rng, periods=4, unit=1.0, drawn=1.0):
    """Two crudes must be unloaded into a first pair of tanks, which feed a second pair, which feed a unit with a spec.

    No tank fills and draws at once. The second pair's quality is written in another `unit`. With `drawn` below 1,
    a tank keeps back some of its outlets' sulphur. The data is invented.
    """
    m, crudes, shape = Model(), np.array([1.0, 3.0]), (periods, 2, 2)
    flows = [m.continuous(name, 0, 30, shape=shape) for name in ("unload", "transfer")]
    flows.append(m.continuous("feed", 0, 30, shape=(periods, 2, 1)))
    on = [m.binary(f"on{k}", shape=flow.shape) for k, flow in enumerate(flows)]
    stocks, sulphurs = (
        m.continuous("stock", 0, 40, shape=shape),
        m.continuous("sulphur", 0, 3 / min(unit, 1), shape=shape),
    )
    m.add([[flow <= 30 * switch, flow >= switch] for flow, switch in zip(flows, on)])
    m.add(flows[0].sum(axis=2) == rng.integers(3, 9, (periods, 2)))
    before, carried = np.zeros((2, 2), object), np.full((2, 2), 2.0, object)
    for t in range(periods):
        sulphur = [sulphurs[t, 0], unit * sulphurs[t, 1]]
        for layer, k in np.ndindex(2, 2):
            inlets, outlets = flows[layer][t, :, k], flows[layer + 1][t, k]
            m.add(stocks[t, layer, k] == before[layer, k] + inlets.sum() - outlets.sum())
            brought = sum(flow * content for flow, content in zip(inlets, carried[0] if layer else crudes))
            kept = carried[layer, k] * before[layer, k] - drawn * sum(carried[layer, k] * flow for flow in outlets)
            m.add(sulphur[layer][k] * stocks[t, layer, k] == kept + brought)
            m.add([a + b <= 1 for a in on[layer][t, :, k] for b in on[layer + 1][t, k]])
        m.add([carried[1, k] <= 1.6 + 2 * (1 - on[2][t, k, 0]) for k in range(2) if t])
        before, carried = (
            np.array([list(stocks[t, 0]), list(stocks[t, 1])]),
            np.array([list(layer_sulphur) for layer_sulphur in sulphur]),
        )
    m.maximize(10 * flows[2].sum() - sum((rng.uniform(2, 6, switches.shape) * switches).sum() for switches in on))
    return m


def purchases(crudes=("light", "heavy"), months=("May", "Apr", "Jun")):
    """The second crude earns 4 and is limited to 25 a month. The first earns 1 and fills the unit. That makes 435."""
    m = Model()
    buy = m.continuous("buy", 0, index=(list(crudes), list(months)))
    margin = m.parameter("margin", dict(zip(crudes, (1.0, 4.0))))
    room = m.parameter("room", dict(zip(months, (90.0, 40.0, 80.0))))
    m.add({t: buy.sum(..., t) <= room[t] for t in months}, name="unit")
    m.add({t: buy[crudes[1], t] <= 25 for t in months}, name="supply")
    m.add(buy.sum() >= 100, name="contract")
    m.maximize(psolp.sum(margin[c] * buy[c, t] for c, t in buy))
    return m, buy


def pooling_plan(periods, crudes=20, pools=10, linear=False):
    """A pooling plan whose periods are independent. Its `linear` form has the same optimum, and no quality balance."""
    rng = np.random.default_rng(1)
    sulphur, cost = np.linspace(0.2, 3, crudes), rng.uniform(0.9, 1.1, (periods, crudes)) * np.linspace(70, 40, crudes)
    spec, price = np.linspace(0.6, 2.2, pools), rng.uniform(0.9, 1.1, (periods, pools)) * np.linspace(75, 55, pools)
    m = Model()
    flow = m.continuous("flow", 0, 100, shape=(periods, crudes, pools))
    quality = m.continuous("quality", 0, 3, shape=(periods, pools))
    made = flow.sum(axis=1)
    m.add(flow.sum(axis=2) <= rng.uniform(50, 150, (periods, crudes)), name="supply")
    carried = (flow * sulphur[:, None]).sum(axis=1)
    m.add(carried <= spec * made if linear else carried == quality * made, name="balance")
    m.add(quality <= spec, name="spec")
    m.maximize((made * price).sum() - (flow.sum(axis=2) * cost).sum())
    return m


def with_helpers(box=False):
    """A soft limit, a minimum lot and an integer that `max_changes` can limit."""
    m = Model()
    demand, lot, n = m.parameter("demand", 7.0), m.semicontinuous("lot", 4, 9), m.integer("n", 0, 3, start=1)
    m.add(lot + n >= demand, penalty=3)
    m.minimize((psolp.blackbox(np.cos, lot) if box else psolp.cos(lot)) + 0.2 * lot + 1.5 * n)
    return m


def heat_network(rng, streams=3, stages=2, area="inline"):
    """The stage-wise model. An area is "inline" in the cost, or a variable that a row has "pressed" or "defined"."""
    m, shape = Model(), (stages, streams, streams)
    hot_in, cold_in = rng.uniform(450, 600, streams), rng.uniform(300, 380, streams)
    hot_out, cold_out = hot_in - rng.uniform(60, 140, streams), cold_in + rng.uniform(60, 160, streams)
    hot_rate, cold_rate = rng.uniform(5, 20, (2, streams))
    duty, built = m.continuous("duty", 0, 3000, shape=shape), m.binary("built", shape=shape)
    cooling, heating = m.continuous("cooling", 0, shape=streams), m.continuous("heating", 0, shape=streams)
    hot = m.continuous("hot", hot_out, hot_in, shape=(stages + 1, streams))
    cold = m.continuous("cold", cold_in, cold_out, shape=(stages + 1, streams))
    approach = m.continuous("approach", 5, 300, shape=(stages + 1, streams, streams))
    m.add([hot[0] == hot_in, cold[-1] == cold_in, duty <= 3000 * built])
    m.add([hot_rate * (hot[:-1] - hot[1:]) == duty.sum(axis=2), cold_rate * (cold[:-1] - cold[1:]) == duty.sum(axis=1)])
    m.add([hot_rate * (hot[-1] - hot_out) == cooling, cold_rate * (cold_out - cold[0]) == heating])
    gap, waived = hot[:, :, None] - cold[:, None, :], 400 * (1 - built)
    m.add([approach[:-1] <= gap[:-1] + waived, approach[1:] <= gap[1:] + waived])
    mean = (approach[:-1] * approach[1:] * (approach[:-1] + approach[1:]) / 2) ** (1 / 3)
    size = 2 * duty / mean if area == "inline" else m.continuous("area", 0, 1200, shape=shape)
    if area != "inline":
        m.add(size * mean >= 2 * duty if area == "pressed" else size * mean == 2 * duty)
    m.minimize((4000 * built + 400 * size**0.8).sum() + 10 * cooling.sum() + 80 * heating.sum())
    return m


def assignment(rng, size=6):
    """A quadratic assignment problem, with its flows and its distances."""
    m, (flows, distances) = Model(), rng.integers(0, 10, (2, size, size)) * (1 - np.eye(size))
    placed = m.binary("placed", shape=(size, size))
    m.add([placed.sum(axis=0) == 1, placed.sum(axis=1) == 1])
    pairs = np.argwhere(weights := np.einsum("ik,jl->ijkl", flows, distances))
    m.minimize(psolp.sum(weights[i, j, k, n] * placed[i, j] * placed[k, n] for i, j, k, n in pairs))
    return m, flows, distances


def walker_of(problem):
    structure = structure_of(problem)
    assert not structure.obstacle_to_moves
    return Walker(structure.formulas, structure.equations, Meter())
