"""Boxes and arrows as SVG. Graphviz places them. It is given only their sizes, and never any of a user's text."""

import threading
import unicodedata
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

MOST_BOXES = 150
_TITLE_WIDTH, _NOTE_WIDTH, _NOTE_HEIGHT, _LIVE_HEIGHT = 8.2, 6.3, 13, 31  # pixels, for a letter or a line
_ONE_AT_A_TIME = threading.Lock()  # Graphviz keeps global state


class Box(NamedTuple):
    key: str
    kind: Literal["source", "stock", "station", "rule", "timeout", "schedule", "ending", "end", "loss"]
    title: str
    notes: tuple[str, ...] = ()


class Arrow(NamedTuple):
    """`events` are those that send an item along it. "A; B" stands for A with B straight after it."""

    source: str
    target: str
    kind: Literal["flow", "fallback", "loss", "influence", "interrupt", "return"]
    events: tuple[str, ...] = ()
    label: str = ""


class Layout(NamedTuple):
    width: float
    height: float
    boxes: list[dict[str, Any]]
    arrows: list[dict[str, Any]]

    def scale_in(self, width: float, height: float) -> float:
        return min(1, width / self.width, height / self.height)


def as_svg(boxes: Sequence[Box], arrows: Sequence[Arrow], room: tuple[int, int], *, live: bool = False) -> str:
    """HTML with one picture for a wide screen that has this much `room`, and one for a phone.

    If `live`, each box and each arrow that returns an item has a place for a script to show its state.
    """
    from remansim.output.documents import templates

    if len(boxes) > MOST_BOXES or len(arrows) > 4 * MOST_BOXES:
        return f"<p>The model has too many parts to draw. The limit is {MOST_BOXES}.</p>"
    across, down = (_layout(boxes, arrows, direction, live=live) for direction in ("LR", "TB"))
    # A picture that is too tall can be scrolled, so height counts for less.
    wide = across if across.scale_in(*room) >= min(0.8, down.scale_in(room[0], 1.25 * room[1])) else down
    said = ((a.source, a.label if a.kind == "interrupt" else "to", a.target) for a in arrows if a.kind != "influence")
    words = "; ".join(map(" ".join, said))
    pictures = {"wide": wide, "narrow": down}
    return templates().get_template("drawing.html").render(pictures=pictures, live=live, words=words[:2000])


def _length(text: str) -> float:
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in text)


def _size(box: Box, *, live: bool) -> tuple[float, float]:
    width = max(_TITLE_WIDTH * _length(box.title), *(_NOTE_WIDTH * _length(note) for note in ("", *box.notes)))
    has_slots = live and box.kind in ("stock", "station")
    height = 26 + _NOTE_HEIGHT * len(box.notes) + (_LIVE_HEIGHT if has_slots else _NOTE_HEIGHT * live)
    least = 116 if has_slots or (live and box.kind == "ending") else 44 + 14 * live
    return max(width + (22 if box.kind in ("station", "source", "timeout") else 14), least), height


def _layout(boxes: Sequence[Box], arrows: Sequence[Arrow], direction: str, *, live: bool) -> Layout:
    import pygraphviz

    numbers, sizes = {box.key: n for n, box in enumerate(boxes)}, [_size(box, live=live) for box in boxes]
    gap = 0.34 if any(arrow.kind in ("interrupt", "return") for arrow in arrows) else 0.17  # it sizes a loop too
    with _ONE_AT_A_TIME:
        graph = pygraphviz.AGraph(directed=True, strict=False, rankdir=direction, nodesep=gap, ranksep=0.36)
        for n, (width, height) in enumerate(sizes):
            graph.add_node(n, shape="box", fixedsize="true", label="", width=width / 72, height=height / 72)
        for n, arrow in enumerate(arrows):
            width, height = (
                _NOTE_WIDTH * _length(arrow.label) + 8,
                15 + _NOTE_HEIGHT * (live and arrow.kind == "return"),
            )
            room = f'FIXEDSIZE="TRUE" WIDTH="{width:.0f}" HEIGHT="{height}" BORDER="0"'
            label = {"label": f'<<TABLE {room} CELLPADDING="0"><TR><TD></TD></TR></TABLE>>'} if arrow.label else {}
            ends, weight = (numbers[arrow.source], numbers[arrow.target]), 1 + 2 * (arrow.kind == "flow")
            graph.add_edge(*ends, key=str(n), arrowsize=0.8, weight=weight, **label)
        graph.layout("dot")
        *_, right, top = map(float, graph.graph_attr["bb"].split(","))
        places = [graph.get_node(n).attr["pos"] for n in range(len(boxes))]
        edges = [graph.get_edge(numbers[a.source], numbers[a.target], str(n)).attr for n, a in enumerate(arrows)]
        routes = [(edge["pos"], edge.get("lp")) for edge in edges]
        graph.close()

    def point(text: str) -> tuple[float, float]:
        x, y = map(float, text.split(",")[-2:])
        return round(x + 4, 1), round(top - y + 4, 1)

    placed = [
        box._asdict() | {"at": point(place), "width": round(width), "height": height}
        for box, place, (width, height) in zip(boxes, places, sizes, strict=True)
    ]
    drawn = [
        arrow._asdict() | _curve([point(part) for part in route.split()]) | {"at": point(at) if at else None}
        for arrow, (route, at) in zip(arrows, routes, strict=True)
    ]
    return Layout(round(right + 8), round(top + 8), placed, drawn)


def _curve(points: list[tuple[float, float]]) -> dict[str, str]:
    """Graphviz gives the arrow's tip, and then the points of a Bézier curve that ends at its base."""
    tip, start, *rest = points
    across = 0.5 * np.subtract(tip, rest[-1])[::-1] * (1, -1)
    head = " ".join(f"{x:.1f},{y:.1f}" for x, y in (tip, rest[-1] + across, rest[-1] - across))
    return {"path": f"M{start[0]},{start[1]}C{' '.join(f'{x},{y}' for x, y in rest)}", "head": head}
