"""Models whose runs end, each with a closed form."""

from remansim import Network

FIXED = {"distribution": "deterministic"}


def busy_period(load, unit=1, **more):
    """Of M/M/1, from one customer. Its mean is 1 / (μ − λ)."""
    return Network(
        {
            "stocks": {"line": {"start": 1}},
            "arrivals": {"door": {"rate": load / unit, "gives": {"line": 1}}},
            "stations": {"desk": {"rate": 1 / unit, "takes": {"line": 1}}},
            "endings": {"idle": "line + desk.busy == 0"},
        }
        | more
    )


def ruin(win, purse, goal):
    """A gambler bets one coin at a time, once in a unit of time on average."""
    lose = {"rate": 1 - win, "takes": {"purse": 1}, "cash": -1}
    return Network(
        {
            "stocks": {"purse": {"start": purse}},
            "arrivals": {"win": {"rate": win, "gives": {"purse": 1}, "cash": 1}, "lose": lose},
            "endings": {"rich": f"purse >= {goal}", "ruined": "purse == 0"},
        }
    )


def ruin_answers(win, purse, goal):
    """The chance of getting rich, and the mean number of bets."""
    if win == 0.5:
        return purse / goal, purse * (goal - purse)
    odds = (1 - win) / win
    rich = (odds**purse - 1) / (odds**goal - 1)
    return rich, (purse - goal * rich) / (1 - 2 * win)


def k_out_of_n(k, n, failure, repair, groups=1, **more):
    """Each group has n units and one repairer. The system is down once a group has fewer than k units that work."""
    names, stocks, stations = range(groups), {}, {}
    for g in names:
        stocks[f"up{g}"] = {"start": n, "capacity": n}
        shared = {"work_in_process": "shared"}
        stations[f"wear{g}"] = {"rate": failure, "servers": n, "takes": {f"up{g}": 1}} | shared
        stations[f"mend{g}"] = {"rate": repair, "gives": {f"up{g}": 1}} | shared
    endings = {"down": " or ".join(f"up{g} < {k}" for g in names)}
    return Network({"stocks": stocks, "stations": stations, "endings": endings} | more)


def mean_time_to_failure(k, n, failure, repair):
    """That of one group: the sum of the mean times for each next step down, in a birth-and-death chain."""
    total = step = 0.0
    for working in range(n, k - 1, -1):
        step = (1 + repair * step) / (working * failure)
        total += step
    return total


def deadline(time):
    """The keys that end every run at this time."""
    return {"schedules": {"late": {"durations": [time, "unlimited"], "values": [0, 1]}}, "endings": {"stop": "late"}}
