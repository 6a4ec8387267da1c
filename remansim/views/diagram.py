"""A model's diagram, from the tables of its file: what takes from each stock, and what gives to it."""

import re
import textwrap
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from modelling.metrics import Labels
from remansim.output.drawing import Arrow, Box, as_svg
from remansim.output.page import Block, Drawing

Part = Mapping[str, Any]
KEY = (
    "Blue boxes are stocks, yellow ones stations, green ones arrivals that bring or take items, and pink ones rules "
    "that take no time. A dashed "
    "arrow is taken when the usual move is not possible. A dotted one shows what a rate or a condition depends on."
)
_NOTE_WIDTH, _NOTE_LINES = 23, 4


def diagram_blocks(system: Part, labels: Labels) -> list[Block]:
    return [Drawing(KEY, partial(diagram, system, labels, (1100, 640)))] * bool(tables_of(system, labels))


def tables_of(system: Part, labels: Labels) -> Part:
    """A model file's own tables, or the plant's in that form. Empty for any other model."""
    from remansim.views.plant.diagram import plant_tables

    return system if labels.title else plant_tables(system) if "demand1" in system else {}


def diagram(system: Part, labels: Labels, room: tuple[int, int], *, live: bool = False) -> str:
    """As HTML. The arguments after `labels` are those of `as_svg`."""
    tables = tables_of(system, labels)
    stocks = [Box(name, "stock", own.get("title", name), _stock_notes(own)) for name, own in tables["stocks"].items()]
    boxes: list[Box] = []
    arrows: list[Arrow] = []
    for section in ("arrivals", "stations", "rules"):
        for name, part in tables.get(section, {}).items():
            for piece in _activity(section, name, part, tables["stocks"]):
                (boxes if isinstance(piece, Box) else arrows).append(piece)  # type: ignore[arg-type]
    # The layout starts from the first boxes, so a closed loop begins at a stock that holds items at the start.
    firsts = [box for box in stocks if tables["stocks"][box.key].get("start")]
    sources = [box for box in boxes if box.kind != "rule" and not any(arrow.target == box.key for arrow in arrows)]
    ordered = list(dict.fromkeys([*sources, *firsts, *boxes, *stocks]))
    return as_svg(ordered, arrows + _influences(tables, arrows), room, live=live)


def _text(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:.6g}"


def _wrapped(*notes: str) -> tuple[str, ...]:
    wrap = partial(textwrap.wrap, width=_NOTE_WIDTH, max_lines=_NOTE_LINES, placeholder=" …", break_on_hyphens=False)
    return tuple(line for note in notes for line in wrap(note))


def _stock_notes(stock: Part) -> tuple[str, ...]:
    words = {"capacity": "capacity:", "start": "start:"}
    return _wrapped(
        *(f"{word} {_text(stock[key])}" for key, word in words.items() if stock.get(key) not in (None, "unlimited"))
    )


def _notes(part: Part) -> tuple[str, ...]:
    shape, servers = part.get("distribution", ""), part.get("servers", 1)
    shape = shape.get("name", "") if isinstance(shape, Mapping) else shape if isinstance(shape, str) else "empirical"
    kinds = [f"servers: {_text(servers)}"] * (servers != 1) + ["shared"] * (part.get("work_in_process") == "shared")
    kinds += [shape] * (shape not in ("", "exponential")) + ["seasons"] * ("seasons" in part)
    words = {"rate": "rate:", "mean_time": "mean time:", "when": "if"}
    return _wrapped(", ".join(kinds), *(f"{word} {_text(part[key])}" for key, word in words.items() if key in part))


def _amounts(move: Part, key: str, name: str = "") -> Iterator[tuple[str, str]]:
    """Each stock that a move takes from or gives to, with a label for the arrow."""
    for stock, count in move.get(key, {}).items():
        if count != 0:
            yield stock, " ".join([*[name] * bool(name), *[f"× {_text(count)}"] * (count != 1)])


def _activity(section: str, name: str, part: Part, stocks: Part) -> Iterator[Box | Arrow]:
    kind: Any = {"arrivals": "source", "stations": "station", "rules": "rule"}[section]
    yield Box(name, kind, part.get("title", name), _notes(part))
    outcomes = {f"{name}.{own['name']}": own for own in part.get("outcomes", ())}
    made = tuple(outcomes) or (f"{name}.flow",)
    taking = (f"{name} starts",) if kind == "station" and part.get("work_in_process") != "shared" else made
    yield from (Arrow(stock, name, "flow", taking, label) for stock, label in _amounts(part, "takes"))
    yield from (Arrow(name, stock, "flow", made, label) for stock, label in _amounts(part, "gives"))
    for event, own in outcomes.items():
        yield from (Arrow(name, stock, "flow", (event,), label) for stock, label in _amounts(own, "gives", own["name"]))
        if not (own.get("gives") or part.get("gives")):
            yield from (Box(event, "end", own["name"]), Arrow(name, event, "flow", (event,)))
    if kind == "station" and not (outcomes or part.get("gives")):
        yield from (Box(made[0], "end", "done"), Arrow(name, made[0], "flow", made))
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
    """Those on a rate are all drawn. Those on a condition are drawn only where nothing else joins two pieces."""
    parts = {
        name: own for section in ("arrivals", "stations", "rules") for name, own in tables.get(section, {}).items()
    }
    joined, found = {frozenset(arrow[:2]) for arrow in arrows}, []
    pieces = {name: {name} for name in (*tables["stocks"], *parts)}

    def join(one: str, other: str) -> None:
        pieces.update(dict.fromkeys(whole := pieces.get(one, {one}) | pieces.get(other, {other}), whole))

    for arrow in arrows:
        join(arrow.source, arrow.target)
    for key in ("rate", "mean_time", "when"):
        for name, part in parts.items():
            for word in re.findall(r"(?<![\w.])[^\W\d]\w*", str(part.get(key, ""))):
                is_new = word in pieces and word != name and frozenset((word, name)) not in joined
                if is_new and (key != "when" or word not in pieces[name]):
                    found.append(Arrow(word, name, "influence"))
                    joined.add(frozenset((word, name)))
                    join(word, name)
    return found
