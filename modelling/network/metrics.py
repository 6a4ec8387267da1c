"""The names and labels of a model file's metrics. They follow from its tables, whatever its numbers are."""

from collections.abc import Iterable

from modelling.expressions.parsing import plain_name
from modelling.metrics import Labels, Metric
from modelling.network.customers import names
from modelling.network.endings import run_name, value_name
from modelling.network.file.source import Place
from modelling.network.file.tables import ACTIVITIES, Table

OBJECTIVE = "objective"  # the metric for an objective that is more than one metric's name


def objective_key(tables: Table) -> str | None:
    return next((key for key in ("maximize", "minimize") if key in tables), None)


def _words(name: str) -> str:
    return name.replace("_", " ")


def metrics_of(tables: Table, place: Place, asked: Iterable[str] = ()) -> dict[str, Metric]:
    """Every metric, in the order of a table. Raises `InputError` if two would have one name.

    A percentile or a `within` is one only if the file names it, or a study has `asked` for it.
    """
    activities = [(section, name, part) for section in ACTIVITIES for name, part in tables.get(section, {}).items()]
    found = {"profit": Metric("Profit", "profit")}
    for _, name, part in activities:
        moves = (part, *part.get("outcomes", ()), *part.get("otherwise", ()))
        has_cash = any(move.get(key) for move in moves for key in ("cash", "lost_cost"))
        found[f"{name}.cash"] = Metric(f"Cash of {_words(name)}", "cash", unused=not has_cash)
    for name, stock in tables["stocks"].items():
        found[f"{name}.cost"] = Metric(f"Holding {_words(name)}", "cost", unused=not stock.get("holding_cost"))
    found["running_cost"] = Metric("Running cost", "cost", unused=not tables.get("running_cost"))
    if all(metric.unused for name, metric in found.items() if name != "profit"):
        found["profit"] = Metric("Profit", "profit", unused=True)
    questions = names.questions(tables, [*names.places_of_names(tables, place), *asked])
    if value := value_name(tables):
        found[value] = Metric("Present value", "value")
    found |= {f"{name}.chance": Metric(f"Chance of {_words(name)}", "share") for name in tables.get("endings", ())}
    for name in filter(None, (run := run_name(tables), *tables.get("items", ()), *tables["stocks"])):
        if name == run:
            found[f"{name}.time"] = Metric("Mean length of a run", "time")
        elif name in tables["stocks"]:
            found[f"{name}.mean"] = Metric(f"Mean level of {_words(name)}", "stock")
            found[f"{name}.wait"] = Metric(f"Mean time in {_words(name)}", "time")
        else:
            found[f"{name}.mean"] = Metric(f"Mean number in the system: {_words(name)}", "stock")
            found[f"{name}.flow"] = Metric(f"Flow out of the system: {_words(name)}", "flow")
            found[f"{name}.time"] = Metric(f"Mean time in the system: {_words(name)}", "time")
        about_it = sorted((question, metric) for metric, question in questions.items() if question.subject == name)
        found |= {metric: names.metric_for(question, tables) for question, metric in about_it}
    for name in tables.get("stations", ()):
        found[f"{name}.busy"] = Metric(f"Busy servers at {_words(name)}", "servers")
        found[f"{name}.blocked"] = Metric(f"Blocked servers at {_words(name)}", "servers", unwanted=True)
        found[f"{name}.utilisation"] = Metric(f"Utilisation of {_words(name)}", "share")
    for section, name, part in activities:
        found[f"{name}.flow"] = Metric(f"Flow of {_words(name)}", "flow")
        for key in ("outcomes", "otherwise"):
            for n, item in enumerate(part.get(key, ()), start=1):
                if (metric := f"{name}.{item['name']}") in found or (section, item["name"]) == ("arrivals", "lost"):
                    here = place.child(f"{section}.{name}.{key}.{n}.name")
                    raise here.error(f"the name '{item['name']}' is used twice: there is a metric {metric} already.")
                found[metric] = Metric(f"Flow of {_words(name)}: {_words(item['name'])}", "flow")
        if section == "arrivals":
            found[f"{name}.lost"] = Metric(f"Lost {_words(name)}", "flow", unwanted=True)
        found |= _of_customers(tables, section, name, part, found)
    for name in tables.get("measures", ()):
        found[name] = Metric(_words(name[0].upper() + name[1:]), "measure")
    if (aim := objective_key(tables)) and plain_name(str(tables[aim])) not in found:
        if OBJECTIVE in found:
            raise place.child(f"measures.{OBJECTIVE}").error(f"is the name of the value to {aim}. Choose another.")
        found[OBJECTIVE] = Metric("Objective", "measure", unwanted=aim == "minimize")
    return found


def _of_customers(tables: Table, section: str, name: str, part: Table, earlier: Iterable[str]) -> dict[str, Metric]:
    found, words = {}, _words(name)
    if section == "timeouts":
        may_fail = "when" in part or any(own.get("gives") for own in (part, *part.get("outcomes", ())))
        failed = Metric(f"Failed tries of {words}", "flow", unwanted=True, unused=not may_fail)
        found[names.own_event(name, part, "failed")] = failed
    if names.is_interrupted(tables, name):
        found[names.own_event(name, part, "interrupted")] = Metric(f"Interruptions of {words}", "flow", unwanted=True)
    if names.may_let_items_out(tables, part) and f"{name}.time" not in earlier:
        found[f"{name}.time"] = Metric(f"Mean time in the system of those who leave by {words}", "time")
    return found


def _most_telling(tables: Table) -> str:
    """The main metric of a model with no money and no objective: its first measure, or else a time or a queue."""
    stations, arrivals = tables.get("stations", {}), tables.get("arrivals", {})
    conditions = " ".join(str(part.get("when")) for part in arrivals.values())
    # Nobody waits for unlimited servers, nor where arrivals are turned away when the servers are busy.
    at_once = {n: own for n, own in stations.items() if own.get("servers") == "unlimited" or f"{n}.busy" in conditions}
    passed = {stock for station in at_once.values() for stock in station.get("takes", ())}
    queues = [name for name, stock in tables["stocks"].items() if not (stock.get("start") or name in passed)]
    others = [*(f"{name}.busy" for name in at_once), *(f"{name}.flow" for name in (*stations, *arrivals))]
    others += [f"{name}.flow" for name in tables.get("timeouts", ())]
    has_exits = any(names.may_let_items_out(tables, own) for key in ACTIVITIES for own in tables.get(key, {}).values())
    times = [f"{kind}.time" for kind in (run_name(tables), *(tables.get("items", ()) if has_exits else ())) if kind]
    return next(iter([*tables.get("measures", ()), *times, *(f"{name}.mean" for name in queues), *others]))


def labels_of(tables: Table, place: Place, asked: Iterable[str] = ()) -> Labels:
    metrics, key, decisions = metrics_of(tables, place, asked), objective_key(tables), tables.get("decisions", {})
    named = plain_name(str(tables[key])) if key else "profit"
    objective = named if named in metrics else OBJECTIVE
    return Labels(
        metrics=metrics,
        stocks={name: name for name in tables["stocks"]},
        mean_stocks={name: f"{name}.mean" for name in tables["stocks"]},
        whole_decisions=tuple(name for name, decision in decisions.items() if decision.get("whole")),
        continuous_decisions=tuple(name for name, decision in decisions.items() if not decision.get("whole")),
        whole_noun="whole decision",
        continuous_noun="continuous decision",
        execution=(
            "Next-event simulation with a process for each source of arrivals and each station (SimPy), or compiled "
            "code on the same sample path. Simultaneous events go in the order of the file: arrivals, then stations"
            + (", then timeouts." if tables.get("timeouts") else ".")
        ),
        variance_reduction=(
            "Each count is replaced by the integral of its rate. The result is regressed on up to 20 control variates "
            "of mean zero, from products of the stocks, and has sandwich standard errors."
        ),
        ratio_noun="Waits and measures",
        title=tables["name"],
        objective=objective,
        minimises=key == "minimize",
        main=_most_telling(tables) if metrics[objective].unused else objective,
        kinds=tuple(tables.get("items", ())),
        run=run_name(tables),
    )
