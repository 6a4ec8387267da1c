"""What the explorer's page asks of the server. The page holds the setting, and sends it with each question."""

import itertools
import re
from collections.abc import Callable
from functools import lru_cache
from importlib import resources
from pathlib import Path
from typing import Any

import flask

import remansim
from experiments.execution.seeds import choose_seed
from experiments.execution.workers import HERE
from experiments.studies.optimize import optimize
from experiments.studies.searches import SearchSettings
from modelling.errors import InputError, SolverError
from modelling.loading import MAX_BYTES, built_in, from_text
from modelling.logs.clock_times import files_within
from modelling.network.aims import telling_metrics
from modelling.network.network import Network
from modelling.plant.policy import MaxLevels
from modelling.reading.text import decode_text
from remansim.api.arguments import Case
from remansim.explorer import plant, results
from remansim.explorer.charts import chart
from remansim.explorer.setting import SHAPES, Setting, text_of
from remansim.output.documents import templates
from remansim.output.formats import as_json
from remansim.output.numbers import policy_text
from remansim.views import load

Json = dict[str, Any]
_KEPT = 200  # settings, for the links to replays


class Explorer:
    """Each public method answers the question of its name."""

    def __init__(self, first: Case) -> None:
        self._first, self.text = first, text_of(first)
        self.path = Path(first.source.name if isinstance(first, Network) and first.source.name else first.name)
        self._opened = lru_cache(maxsize=16)(from_text)
        self._asked, self._newest, self.settings = itertools.count(1), 0, dict[int, Setting]()

    def _setting(self, asked: Json) -> Setting:
        # A model from Python may hold a distribution that no text can.
        name, is_first = Path(asked["name"]).name, asked["text"] == self.text
        file = self._first if is_first else self._opened(asked["text"], name, self.path.parent / (name or "model"))
        return Setting(file, *(tuple(sorted(asked.get(key, {}).items())) for key in ("values", "shapes")))

    def read(self, asked: Json) -> Json:
        """The text of a built-in model, or of an uploaded file in any encoding."""
        data = bytes(asked["bytes"]) if "bytes" in asked else built_in()[asked["name"]].read_bytes()
        return {"text": decode_text(data)}

    def open(self, asked: Json) -> Json:
        setting = self._setting(asked)
        labels = setting.base.system.labels
        return {
            "title": setting.base.name,
            "sliders": [own._asdict() for own in setting.sliders.values()],
            "clocks": {name: shape.label() for name, shape in setting.base.system.distributions.items()},
            "metrics": results.offered(labels),
            "main": telling_metrics(setting.base.system.to_dict(), labels)[0],
            "stocks": labels.stocks,
            "ends": bool(labels.run),
            "can_optimise": bool(labels.decisions),
        }

    def values(self, asked: Json) -> Json:
        setting, self._newest = self._setting(asked), (number := next(self._asked))
        try:
            found = results.values_at(setting)
        except InputError as error:
            names, values = results.culprits(setting, asked.get("moved", "")), dict(setting.values)
            blamed = " and ".join(
                f"“{setting.sliders[name].label}”" + (f" at {values[name]:g}" if values[name] is not None else "")
                for name in names
            )
            return {"error": f"{blamed} cannot work here. " * bool(names) + str(error), "culprits": names}
        self.settings[number] = setting
        self.settings.pop(number - _KEPT, None)
        return results.shown(setting, found) | {"replay": f"replay/{number}"}

    def chart(self, asked: Json) -> Json:
        newest = self._newest
        return chart(self._setting(asked), asked["metric"], dict(asked["ranges"]), lambda: self._newest != newest)

    def simulate(self, asked: Json) -> Json:
        found = results.simulated(self._setting(asked).case(), seed=choose_seed(None))
        texts = {name: results.text(own) for name, own in found.metrics.items()}
        return found._asdict() | {"metrics": texts}

    def optimize(self, asked: Json) -> Json:
        setting = self._setting(asked)
        labels = setting.base.system.labels
        # The search is to work even if the sliders' own decisions are impossible.
        free = dict.fromkeys(("p1", "p2"), 0) if not labels.title else {}
        values = {name: value for name, value in setting.values if name not in labels.decisions or name == "p3"} | free
        case = Setting(setting.file, tuple(values.items()), setting.shapes).case()
        maxima = case.maxima() if isinstance(case, Network) else MaxLevels(**plant.LEVEL_TOPS)
        found = optimize(case.system, maxima, SearchSettings(seed=choose_seed(None), max_events=1e8), HERE)
        best = found.policy.to_dict()
        report = f"The search found {policy_text(best, labels)}, by the method {found.method}."
        return {
            "values": {name: float(f"{value:.6g}") for name, value in best.items()},
            "report": " ".join([report, *found.search_warnings]),
        }

    def save(self, asked: Json) -> Json:
        return {"text": text_of(self._setting(asked).case())}


def build(first: Case) -> flask.Flask:
    """What the page sends can read logs only in the present folder, and in those below it."""
    app, explorer, folder = flask.Flask(__name__), Explorer(first), Path.cwd()
    app.config["MAX_CONTENT_LENGTH"] = 6 * MAX_BYTES
    plotly = Path(str(resources.files("plotly"))) / "package_data" / "plotly.min.js"
    questions: dict[str, Callable[[Json], Json]] = {
        name: getattr(explorer, name) for name in ("read", "open", "values", "chart", "simulate", "optimize", "save")
    }

    def home() -> str:
        start = {"name": f"{explorer.path.stem}.toml", "text": explorer.text, "shapes": list(SHAPES)}
        return templates().get_template("explorer.html").render(start=start, models=remansim.models())

    def answer(question: str) -> flask.Response:
        # Only JSON is taken, which a page from another site cannot send without leave.
        asked = flask.request.get_json()
        try:
            with files_within(folder):
                found = questions[question](asked)
        except (InputError, SolverError) as error:
            line = re.search(r"\bline (\d+)", str(error))
            found = {"error": str(error), "line": line and int(line[1])}
        except (KeyError, TypeError):
            flask.abort(400)
        return flask.Response(as_json(found), mimetype="application/json")

    def replay(number: int) -> flask.Response | str:
        try:
            if number not in explorer.settings:
                raise InputError("This link is out of date. Use the one in the explorer again.")
            with files_within(folder):
                run = remansim.trace(explorer.settings[number].case(), seed=number)
        except InputError as error:
            return flask.Response(str(error), 404, mimetype="text/plain")
        return str(load("trace", run.to_dict()).replay())  # type: ignore[attr-defined]

    app.add_url_rule("/", view_func=home)
    app.add_url_rule("/ask/<question>", view_func=answer, methods=["POST"])
    app.add_url_rule("/replay/<int:number>", view_func=replay)
    app.add_url_rule("/plotly.js", "plotly", lambda: flask.send_file(plotly, max_age=86_400))
    return app
