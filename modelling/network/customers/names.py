"""The metrics that only a model with customers has, or that must be named before they are computed."""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from modelling.errors import InputError
from modelling.expressions.parsing import NAME, keys_in, parse, plain_name
from modelling.metrics import Labels, Metric
from modelling.network.endings import run_name
from modelling.network.file.source import Place
from modelling.network.file.tables import ACTIVITIES, Table
from modelling.waits import PERCENTILES, stay_words

_PERCENTILE = re.compile(rf"({NAME})\.(wait|time)_p(\d+)")
_WITHIN = re.compile(rf"within\(({NAME}), (.+)\)", re.DOTALL)


class Question(NamedTuple):
    """What a metric asks about the time in a stock or a kind: a `percent`ile, or the share within a `limit`."""

    subject: str
    percent: int = 0
    limit: str = ""


def metric_spelling(text: object, labels: Labels) -> str:
    """A metric's name as a user typed it. A percentile or a `within` gets its own letter case and spaces."""
    name, subjects = plain_name(str(text)), [*labels.stocks, *labels.timed]
    found = re.fullmatch(rf"(?is)(within\s*\(\s*)({NAME})(\s*,.*)|()({NAME})(\.(?:wait|time)_p\d+)", name)
    if name in labels.metrics or not found:
        return name
    before, subject, after = (part for part in found.groups() if part is not None)
    if subject not in subjects:
        subject = next((known for known in subjects if known.lower() == subject.lower()), subject)
    with suppress(InputError):
        return str(parse(f"{before.lower()}{subject}{after if before else after.lower()}").key) or name
    return name


def question_in(tables: Table, name: str) -> Question | None:
    """None if this name is neither a percentile nor a `within`. Raises `InputError` if it is one that cannot be had."""
    stocks, kinds = tables["stocks"], [*tables.get("items", ()), *filter(None, [run_name(tables)])]
    if not (found := _WITHIN.fullmatch(name) or _PERCENTILE.fullmatch(name)):
        return None
    if (subject := found[1]) not in stocks and subject not in kinds:
        if any(name == f"{subject}.{own['name']}" for own in _choices_of(tables, subject)):
            return None
        if subject == "run":
            raise InputError(f"{name} is about the length of a run, and this model has no [endings].")
        known = ", ".join([*stocks, *kinds])
        raise InputError(f"{name} needs a stock or a kind of item, and '{subject}' is neither. Choose from {known}.")
    if found.re is _WITHIN:
        return Question(subject, limit=found[2])
    word = "wait" if subject in stocks else "time"
    if found[2] != word or found[3] not in map(str, PERCENTILES):
        known = ", ".join(f"{subject}.{word}_p{percent}" for percent in PERCENTILES)
        raise InputError(f"'{name}' is not a metric. Choose from {known}, or use within({subject}, TIME).")
    return Question(subject, int(found[3]))


def _choices_of(tables: Table, activity: str) -> list[Table]:
    parts = (tables[section][activity] for section in ACTIVITIES if activity in tables.get(section, ()))
    return [own for part in parts for key in ("outcomes", "otherwise") for own in part.get(key, ())]


def places_of_names(tables: Table, place: Place) -> dict[str, Place]:
    """Each name in the measures, the objective and the constraints, with the first place where it stands."""
    texts = {f"measures.{name}": text for name, text in tables.get("measures", {}).items()}
    texts |= {key: tables.get(key) for key in ("maximize", "minimize")}
    texts |= {f"constraints.{n}": text for n, text in enumerate(tables.get("constraints", ()), start=1)}
    found: dict[str, Place] = {}
    for key, text in texts.items():
        with suppress(InputError):  # it is reported when the text is bound
            for name in keys_in(parse(text)) if isinstance(text, str) else ():
                found.setdefault(str(name), place.child(key))
    return found


def questions(tables: Table, names: Iterable[str]) -> dict[str, Question]:
    """Those of these names that are a sound percentile or `within`."""
    found: dict[str, Question] = {}
    for name in names:
        with suppress(InputError):
            found |= {name: question} if (question := question_in(tables, name)) else {}
    return found


def metric_for(question: Question, tables: Table) -> Metric:
    subject, percent, limit = question
    if percent:
        words = stay_words(subject, tables.get("items", ()), run_name(tables))
        return Metric(f"{percent}th percentile of the {words}", "time")
    if subject == run_name(tables):
        return Metric(f"Chance that a run ends within {limit}", "share")
    return Metric(f"Service level of {subject.replace('_', ' ')}, within {limit}", "share")


def own_event(name: str, part: Table, word: str) -> str:
    """The metric `NAME.word` of an activity. An outcome of that name wins, and the word then ends in an underscore."""
    while any(outcome["name"] == word for outcome in part.get("outcomes", ())):
        word += "_"
    return f"{name}.{word}"


def is_interrupted(tables: Table, station: str) -> bool:
    return any(station in part.get("interrupts", ()) for part in tables.get("stations", {}).values())


def may_let_items_out(tables: Table, part: Table) -> bool:
    """Whether some move of this activity may take more items of a kind than it gives."""
    ways = [(part, outcome) for outcome in part.get("outcomes") or [{}]] + [(m, {}) for m in part.get("otherwise", ())]
    for stocks in tables.get("items", {}).values():
        for move, outcome in ways:
            taken = [count for stock, count in move.get("takes", {}).items() if stock in stocks]
            given = [n for own in (move, outcome) for stock, n in own.get("gives", {}).items() if stock in stocks]
            is_open = any(isinstance(count, str) for count in (*taken, *given))
            if taken and (is_open or sum(taken) > sum(given)):
                return True
    return False
