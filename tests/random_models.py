"""Seeded random model files that use every feature, for tests that hold one method against another."""

import random

import remansim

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


def random_customers(seed, *, exact):
    """Two kinds of item move through small stocks, and two stations share workers. Every key for customers is used."""
    rng = random.Random(seed)
    lines, shapes = ["a", "b", "c"], MARKOV if exact else ANY
    kinds = rng.choice([{"x": ["a", "b", "c"]}, {"x": ["a", "c"], "y": ["b"]}, {"x": ["b", "a"]}])
    orders = ["first_come", "last_come", "random"]
    stocks = {
        name: {"capacity": rng.randint(2, 3), "start": rng.randint(0, 2), "order": rng.choice(orders)} for name in lines
    }
    stocks["crew"] = {"start": rng.randint(1, 2)} | (
        {} if exact else {"serves": rng.choice(["first_come", "file_order"])}
    )

    def sometimes(chance, **keys):
        return keys if rng.random() < chance else {}

    def clock(shapes):
        rate = rng.choice([0.5, 1, 2])
        seasons = sometimes(0 if exact else 0.15, seasons={"durations": [2, 1, 1], "factors": [1, 0, 2.5]})
        paced = f"{rate} * (1 + {rng.choice(lines)}) / 2"
        return {"rate": rng.choice([rate, rate, paced]), "distribution": rng.choice(shapes)} | seasons

    def onward():
        """It may send its item on, or bring a new one, or let it leave."""
        gives = {rng.choice(lines): rng.choice([1, 1, 2])}
        return sometimes(0.6, outcomes=[{"name": "on", "chance": 0.3, "gives": gives}, {"name": "out"}])

    stations = {}
    for name, line in zip(["first", "second", "third"], rng.choice([lines, ["a", "b", "a"]]), strict=True):
        crew = {"crew": 1} if name != "third" or rng.random() < 0.3 else {}
        takes = {} if name == "second" and rng.random() < 0.15 else {line: rng.choice([1, 1, 1, 2])}
        stations[name] = {"servers": rng.randint(1, 2), "takes": takes | crew, "gives": crew} | clock(shapes) | onward()
        stations[name] |= sometimes(0.15, when="b + c < 4")
    if "crew" not in stations["third"]["takes"]:
        stations["third"] |= sometimes(0.4, work_in_process="shared")
    reserved = [name for name, station in stations.items() if "work_in_process" not in station]
    for number, name in enumerate(reserved):
        station, listed = stations[name], [other for other in reserved[number + 1 :] if rng.random() < 0.5]
        line, count = next(iter(station["takes"].items()))
        if line != "crew" and count == 1 and sum(line in own["takes"] for own in stations.values()) == 1:
            stocks[line] |= sometimes(0 if exact else 0.4, order="shortest")
            if stocks[line]["order"] in ("shortest", "last_come") and rng.random() < (0.3 if exact else 0.7):
                listed.append(name)
        station["interrupts"] = listed
        for other in listed:
            stations[other] |= {"interrupted": rng.choice(["resume", "restart"])}
            stations[other] |= {"distribution": "exponential"} if exact else {}
    timeouts = {
        f"tire{n}": clock(["exponential"] if exact else ANY)
        | {"takes": {line: 1}}
        | onward()
        | sometimes(0.2, when="a != 1")
        for n, line in enumerate(rng.choices(lines, k=rng.randint(0, 3)))
    }
    door = {"gives": {"a": rng.choice([1, 1, 2])}, "otherwise": [{"name": "aside", "gives": {"c": 1}}]}
    leaks = {
        f"leak_{line}": {"rate": 0.3, "takes": {line: 1}}
        for line in lines
        if stocks[line].get("order") != "last_come" or not exact
    }
    line = rng.choice(lines)
    return {
        "stocks": stocks,
        "items": kinds,
        "arrivals": {"door": door | clock(shapes), "side": {"rate": 0.6, "gives": {"b": 1}}} | leaks,
        "stations": stations,
        "rules": sometimes(
            0.25,
            pair={"takes": {"c": 2}}
            | {"outcomes": [{"name": "one", "chance": 0.5, "gives": {"b": 1}}, {"name": "none"}]},
        ),
        "timeouts": timeouts,
        "measures": {
            "soon": "within(x, 2)",
            "at_once": f"within({line}, 0.5)",
            "slow": f"x.time_p90 + {line}.wait_p90",
        },
    }


def with_time(model, seed, *, exact):
    """A random model, in which some servers, rates and conditions follow schedules or the state."""
    rng = random.Random(seed)
    once = {"durations": [1.5, 2, "unlimited"], "values": [0, 3, 1]}
    schedules = {
        "staff": {"durations": rng.choice([[1, 2, 1], [0.5, 0.5, 1]]), "values": rng.sample([0, 1, 2, 3], 3)},
        "pace": rng.choice(
            [once, {"durations": [1, 1], "values": [0.5, 2]}, {"durations": [3, 3], "values": [0, 1.5]}]
        ),
    }
    stock, arrivals = next(iter(model["stocks"])), list(model["arrivals"].values())
    for station in model["stations"].values():
        station["servers"] = rng.choice(["staff", "staff", f"1 + ({stock} > 1)", "max(staff - 1, pace > 1)", 2])
    for part in rng.sample(arrivals, 2):
        if "rate" in part and rng.random() < 0.7:
            part["rate"] = f"({part['rate']}) * pace"
        elif exact and isinstance(part.get("rate"), int | float):
            part |= {"rate": rng.choice([0.5, 1, 2]), "distribution": "deterministic"}
    if exact and rng.random() < 0.5:
        next(iter(model["stations"].values()))["seasons"] = {"durations": [1, 3], "factors": [2, 0.5]}
    measures = {"rota": f"mean(staff * {stock})"} | ({} if exact else model["measures"])
    return model | {"schedules": schedules, "measures": measures, "running_cost": "2 * staff"}


def with_endings(model, seed):
    """A random model whose runs end: in some state, at a deadline, or at the latest after two slow arrivals."""
    rng = random.Random(seed)
    first, second, *_ = model["stocks"]
    endings = {"crowded": f"{first} >= {rng.choice([2, 3])} and {second} >= 1", "worn": "wear >= 2"}
    schedules = dict(model.get("schedules", {}))
    if rng.random() < 0.4:
        schedules["late"] = {"durations": [rng.choice([4, 7.5]), "unlimited"], "values": [0, 1]}
        endings["stopped"] = rng.choice(["late", f"late and {second} == 0"])
    stocks = model["stocks"] | {first: model["stocks"][first] | {"start": 1}, "wear": {}}
    more = {"stocks": stocks, "arrivals": model["arrivals"] | {"ageing": {"rate": 0.2, "gives": {"wear": 1}}}}
    more |= {"measures": model["measures"] | {"quick": "within(run, 4)", "long": "run.time_p90"}}
    more |= {"discount_rate": rng.choice([0, 0.1, 2])} if rng.random() < 0.5 else {}
    return model | more | {"endings": endings, "schedules": schedules}


def solvable(model):
    """The model, less its measures of single items if those pass a stated limit of the exact methods."""
    try:
        remansim.evaluate(model)
    except remansim.InputError as error:
        if not any(limit in str(error) for limit in ("more than the chain's state", "can be interrupted")):
            raise
        kept = {name: text for name, text in model["measures"].items() if name not in ("soon", "at_once", "slow")}
        return model | {"measures": kept}
    return model
