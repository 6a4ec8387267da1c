"""Seeded random model files that use every feature, for tests that hold one method against another."""

import random

MARKOV = ["exponential", "exponential", {"name": "erlang", "shape": 2}, {"name": "hyperexponential", "cv": 1.5}]
ANY = [
    "exponential",
    "deterministic",
    "deterministic",
    [1, 2, 2, 3],
    {"name": "lognormal", "cv": 1.2},
    {"name": "weibull", "shape": 0.7},
    {"name": "uniform", "low": 0, "high": 1},
]


def random_model(seed, *, exact):
    """Stocks are small and limited. Rules move items only to later stocks, so they always end."""
    rng = random.Random(seed)
    stocks = [f"s{n}" for n in range(rng.randint(2, 3))]
    kinds = {f"m{n}": rng.choice(["reserved", "shared"]) for n in range(rng.randint(1, 2 if exact else 3))}
    counts = [f"{name}.{count}" for name in kinds for count in ("busy", "blocked")]
    visible = stocks + [name for name in counts if kinds[name[:2]] == "reserved"]

    def sometimes(chance, **keys):
        return keys if rng.random() < chance else {}

    def amounts(names):
        return {rng.choice(names): rng.choice([1, 1, 1, 2])} if names else {}

    def money():
        return rng.choice([rng.randint(-9, 9), f"3 - {rng.choice(stocks + counts)} * 2.5"])

    def move(takes, gives):
        when = f"{rng.choice(visible)} + {rng.choice(visible)} {rng.choice(['<= 2', '!= 3', '< 4'])}"
        return {"takes": amounts(takes), "gives": amounts(gives), "cash": money()} | sometimes(0.25, when=when)

    def outcomes(names):
        chance = rng.choice([0.3, f"1 / (2 + {rng.choice(stocks + counts)})"])
        first = {"name": "a", "chance": chance, "gives": amounts(names), "cash": money()}
        return sometimes(0.4, outcomes=[first, {"name": "b", "gives": amounts(names * rng.randint(0, 1))}])

    def clock():
        rate, level = rng.choice([0.5, 1, 2, 10 / 3]), rng.choice(stocks + counts)
        timing = rng.choice(
            [
                {"rate": rate},
                {"mean_time": 1 / rate},
                {"rate": f"{rate} * ({level} < 3)"},
                {"mean_time": f"0.5 + {level}"},
            ]
        )
        seasons = sometimes(0 if exact else 0.25, seasons={"durations": [2, 1, 1], "factors": [1, 0, 2.5]})
        return timing | seasons | {"distribution": rng.choice(MARKOV if exact else ANY)}

    arrivals = {}
    for n in range(rng.randint(1, 2)):
        otherwise = sometimes(0.4, otherwise=[{"name": "instead", **move(stocks * rng.randint(0, 1), stocks)}])
        arrivals[f"a{n}"] = clock() | move([], stocks) | outcomes(stocks) | otherwise | {"lost_cost": money()}
    # Every stock drains by itself, so that the model has one long run.
    arrivals |= {f"leak{n}": {"rate": 0.7, "takes": {stock: 1}} for n, stock in enumerate(stocks)}
    stations = {
        name: {"servers": rng.randint(1, 3), "work_in_process": kind}
        | clock()
        | move(stocks * (rng.random() < 0.8), stocks * (rng.random() < 0.7))
        | outcomes(stocks)
        for name, kind in kinds.items()
    }
    return {
        "running_cost": f"{rng.choice(counts)} ** 2",
        "stocks": {s: {"capacity": rng.randint(2, 4), "start": rng.randint(0, 2), "holding_cost": 1} for s in stocks},
        "arrivals": arrivals,
        "stations": stations,
        "rules": sometimes(0.5, r=move([], stocks[1:]) | outcomes(stocks[1:]) | {"takes": {stocks[0]: 2}}),
        "measures": {"both": f"mean({stocks[0]} * {stocks[1]} > 0)"},
    }
