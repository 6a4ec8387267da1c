"""A model's diagram, from the tables of its file: what takes from each stock, and what gives to it."""

import re
import textwrap
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from modelling.metrics import Labels
from modelling.network.customers.names import is_interrupted, own_event
from modelling.network.file.tables import ACTIVITIES
from modelling.reading.text import fold_name
from remansim.output.drawing import Arrow, Box, as_svg
from remansim.output.page import Block, Drawing

Part = dict[str, Any]
_BOXES = {
    "stock": ("blue", "stocks"),
    "station": ("yellow", "stations"),
    "source": ("green", "arrivals that bring or take items"),
    "rule": ("pink", "rules that take no time"),
    "timeout": ("grey", "timeouts, which give each waiting item a clock of its own"),
    "schedule": ("white", "schedules"),
    "ending": ("thick-edged", "endings, which stop a run as soon as their condition holds"),
}
_ARROWS = {
    ("fallback", "loss"): "A dashed arrow is taken when the usual move is not possible.",
    ("influence",): "A dotted arrow shows what a rate or a condition depends on.",
    ("interrupt",): "A thick purple arrow points at a station whose job may be interrupted.",
    ("return",): "A thin purple arrow takes an item back to its stock.",
}
_NOTE_WIDTH, _NOTE_LINES = 23, 4


def diagram_blocks(system: Part, labels: Labels) -> list[Block]:
    if not tables_of(system, labels):
        return []
    return [Drawing(key_of(system, labels), partial(diagram, system, labels, (1100, 640)))]


def key_of(system: Part, labels: Labels) -> str:
    """What the colours and lines of this diagram mean."""
    tables = tables_of(system, labels)
    boxes, arrows = ({piece.kind for piece in pieces} for pieces in _pieces(tables))
    (colour, meaning), *others = (words for kind, words in _BOXES.items() if kind in boxes)
    said = [f"{colour.capitalize()} boxes are {meaning}", *(" ones ".join(words) for words in others)]
    said[-1] = f"{'and ' * bool(others)}{said[-1]}."
    sentences = [", ".join(said), *(text for kinds, text in _ARROWS.items() if arrows.intersection(kinds))]
    if "discount_rate" in tables:
        rate = _text(tables["discount_rate"])
        sentences.append(f"The discount rate is r = {rate}, so the present value weighs money at time t by exp(−rt).")
    return " ".join(sentences)


def tables_of(system: Part, labels: Labels) -> Part:
    """A model file's own tables, or the plant's in that form. Empty for any other model."""
    from remansim.views.plant.diagram import plant_tables

    return system if labels.title else plant_tables(system) if "demand1" in system else {}


def diagram(system: Part, labels: Labels, room: tuple[int, int], *, live: bool = False) -> str:
    """As HTML. The arguments after `labels` are those of `as_svg`."""
    return as_svg(*_pieces(tables_of(system, labels)), room, live=live)


def kind_in(tables: Part, stock: str) -> str:
    """The kind of item that a stock holds. Empty if the file names none."""
    return next((kind for kind, stocks in tables.get("items", {}).items() if stock in stocks), "")


def is_set(part: Part, key: str, default: str) -> bool:
    """Whether a key has another word than its default."""
    return fold_name(str(part.get(key, default))) != fold_name(default)


def _pieces(tables: Part) -> tuple[list[Box], list[Arrow]]:
    stocks = [
        Box(name, "stock", own.get("title", name), _stock_notes(own, kind_in(tables, name)))
        for name, own in tables["stocks"].items()
    ]
    boxes: list[Box] = []
    arrows: list[Arrow] = []
    for section in ACTIVITIES:
        for name, part in tables.get(section, {}).items():
            for piece in _activity(section, name, part, tables):
                (boxes if isinstance(piece, Box) else arrows).append(piece)  # type: ignore[arg-type]
    # The layout starts from the first boxes, so a closed loop begins at a stock that holds items at the start.
    firsts = [box for box in stocks if tables["stocks"][box.key].get("start")]
    sources = [box for box in boxes if box.kind != "rule" and not any(arrow.target == box.key for arrow in arrows)]
    ordered = list(dict.fromkeys([*sources, *firsts, *boxes, *stocks]))
    ordered += [Box(name, "schedule", name, _steps(own)) for name, own in tables.get("schedules", {}).items()]
    arrows += _influences(tables, arrows)
    keys = {box.key for box in ordered}
    for name, condition in tables.get("endings", {}).items():
        ordered.append(Box(key := f"{name}.chance", "ending", name, _wrapped(f"if {_text(condition)}")))
        arrows += [Arrow(word, key, "influence") for word in _words_in(condition) if word in keys]
    return ordered, arrows


def _words_in(expression: Any) -> list[str]:
    """Each name once, without what follows a dot."""
    return list(dict.fromkeys(re.findall(r"(?<![\w.])[^\W\d]\w*", str(expression))))


def _steps(schedule: Part) -> tuple[str, ...]:
    steps = zip(map(_text, schedule["values"]), map(_text, schedule["durations"]), strict=True)
    lines = _wrapped(*(f"{value} for {time}".replace("for unlimited", "from then on") for value, time in steps))
    return lines if len(lines) <= 6 else (*lines[:5], "…")


def _text(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:.6g}"


def _wrapped(*notes: str) -> tuple[str, ...]:
    wrap = partial(textwrap.wrap, width=_NOTE_WIDTH, max_lines=_NOTE_LINES, placeholder=" …", break_on_hyphens=False)
    return tuple(line for note in notes for line in wrap(note))


def _stock_notes(stock: Part, kind: str) -> tuple[str, ...]:
    words = {"capacity": "capacity:", "start": "start:"}
    defaults = {"order": "first_come", "serves": "file_order"}
    return _wrapped(
        f"holds: {kind}" if kind else "",
        *(f"{word} {_text(stock[key])}" for key, word in words.items() if stock.get(key) not in (None, "unlimited")),
        *(f"{key}: {stock[key]}" for key, default in defaults.items() if is_set(stock, key, default)),
    )


def _notes(part: Part) -> tuple[str, ...]:
    shape, servers = part.get("distribution", ""), part.get("servers", 1)
    shape = shape.get("name", "") if isinstance(shape, Mapping) else shape if isinstance(shape, str) else "empirical"
    kinds = [f"servers: {_text(servers)}"] * (servers != 1) + ["shared"] * (part.get("work_in_process") == "shared")
    kinds += [shape] * (shape not in ("", "exponential")) + ["seasons"] * ("seasons" in part)
    words = {"rate": "rate:", "mean_time": "mean time:", "when": "if"}
    numbers = (f"{word} {_text(part[key])}" for key, word in words.items() if key in part)
    return _wrapped(", ".join(kinds), *numbers, "restarts if interrupted" * is_set(part, "interrupted", "resume"))


def _amounts(move: Part, key: str, name: str = "") -> Iterator[tuple[str, str]]:
    """Each stock that a move takes from or gives to, with a label for the arrow."""
    for stock, count in move.get(key, {}).items():
        if count != 0:
            yield stock, " ".join([*[name] * bool(name), *[f"× {_text(count)}"] * (count != 1)])


def _activity(section: str, name: str, part: Part, tables: Part) -> Iterator[Box | Arrow]:
    kind: Any = {"arrivals": "source", "stations": "station", "rules": "rule", "timeouts": "timeout"}[section]
    stocks, stopped = tables["stocks"], (own_event(name, part, "interrupted"),) * is_interrupted(tables, name)
    yield Box(name, kind, part.get("title", name), _notes(part))
    outcomes = {f"{name}.{own['name']}": own for own in part.get("outcomes", ())}
    made = tuple(outcomes) or (f"{name}.flow",)
    taking = (f"{name} starts",) if kind == "station" and part.get("work_in_process") != "shared" else made
    yield from (Arrow(stock, name, "flow", taking, label) for stock, label in _amounts(part, "takes"))
    for stock, label in _amounts(part, "gives"):  # a job that is stopped gives back its worker too
        yield Arrow(name, stock, "flow", made + stopped * (stock in part.get("takes", ())), label)
    for event, own in outcomes.items():
        yield from (Arrow(name, stock, "flow", (event,), label) for stock, label in _amounts(own, "gives", own["name"]))
        if not (own.get("gives") or part.get("gives")):
            yield from (Box(event, "end", own["name"]), Arrow(name, event, "flow", (event,)))
    if (end := {"station": "done", "timeout": "leaves"}.get(kind)) and not (outcomes or part.get("gives")):
        yield from (Box(made[0], "end", end), Arrow(name, made[0], "flow", made))
    for stock, _ in _amounts(part, "takes"):
        if stopped and stock not in part.get("gives", ()):
            yield Arrow(name, stock, "return", stopped, "interrupted")
        if kind == "timeout" and _may_fail({**part, "takes": {}}, stocks):
            yield Arrow(name, stock, "return", (own_event(name, part, "failed"),), "not possible")
    for other in part.get("interrupts", ()):
        event = own_event(other, tables["stations"][other], "interrupted")
        yield Arrow(name, other, "interrupt", (f"{event}; {name} starts",), "interrupts")
    for own in part.get("otherwise", ()):
        events = (f"{name}.{own['name']}",)
        yield from (Arrow(s, name, "fallback", events, label) for s, label in _amounts(own, "takes", own["name"]))
        yield from (Arrow(name, s, "fallback", events, label) for s, label in _amounts(own, "gives", own["name"]))
        if not (own.get("takes") or own.get("gives")):
            yield from (Box(events[0], "end", own["name"]), Arrow(name, events[0], "fallback", events))
    if kind == "source" and all(_may_fail(move, stocks) for move in (part, *part.get("otherwise", ()))):
        yield Box(lost := f"{name}.lost", "loss", part.get("lost_title", "lost"))
        yield Arrow(name, lost, "loss", (lost,))


def _may_fail(move: Part, stocks: Part) -> bool:
    given = (stock for own in (move, *move.get("outcomes", ())) for stock in own.get("gives", ()))
    return (
        "when" in move
        or bool(move.get("takes"))
        or any(stocks[s].get("capacity", "unlimited") != "unlimited" for s in given)
    )


def _influences(tables: Part, arrows: list[Arrow]) -> list[Arrow]:
    """All those on a rate or on servers, and those on a condition where nothing else joins two pieces."""
    parts = {name: own for section in ACTIVITIES for name, own in tables.get(section, {}).items()}
    joined, found = {frozenset(arrow[:2]) for arrow in arrows}, []
    pieces = {name: {name} for name in (*tables["stocks"], *tables.get("schedules", ()), *parts)}

    def join(one: str, other: str) -> None:
        pieces.update(dict.fromkeys(whole := pieces.get(one, {one}) | pieces.get(other, {other}), whole))

    for arrow in arrows:
        join(arrow.source, arrow.target)
    for key in ("rate", "mean_time", "servers", "when"):
        for name, part in parts.items():
            for word in _words_in(part.get(key, "")):
                is_new = word in pieces and word != name and frozenset((word, name)) not in joined
                if is_new and (key != "when" or word not in pieces[name]):
                    found.append(Arrow(word, name, "influence"))
                    joined.add(frozenset((word, name)))
                    join(word, name)
    return found
