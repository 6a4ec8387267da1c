"""The Taguchi study of ABC's settings."""

from functools import partial
from typing import TYPE_CHECKING

from remansim.output import style
from remansim.output.numbers import fixed, levels_text
from remansim.output.page import Block, Page, Plot, Table, Text
from remansim.views import Data

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RESPONSES = {"signal_to_noise": "S/N ratio (dB)", "shortfall": "Mean shortfall", "evaluations": "Evaluations per run"}
_COLUMNS = ["S/N (dB)", "Evaluations", "Seconds"]


def page(data: Data) -> Page:
    def scores(row: Data) -> list[str]:
        return [fixed(row["signal_to_noise"], 1), f"{row['evaluations']:,.0f}", fixed(row["seconds"])]

    trials = [
        [
            *(str(row[name]) for name in ("trial", "sources", "cycles", "limit")),
            f"{row['shortfall']:.1e}",
            f"{row['profit_sd']:.1e}",
            *scores(row),
        ]
        for row in data["trials"]
    ]
    effects = [
        [
            row["setting"] if n % 4 == 0 else "",
            str(row["level"]),
            f"{row['shortfall']:.1e} ± {row['half_width']:.1e}",
            *scores(row),
        ]
        for n, row in enumerate(data["effects"])
    ]
    best = ", ".join(f"{setting} {level}" for setting, level in data["best"].items())
    worst = max(row["shortfall"] for row in data["trials"])
    estimation = f"Means over {data['runs']} ABC runs of each trial, on exact profits, with Welch's 95% intervals."
    blocks: list[Block] = [
        Text(f"The highest signal-to-noise ratios are at {best}. The paper chose 50, 100 and 40.", strong=True),
        Text(
            f"The optimum within {levels_text(data['max_levels'])} is {fixed(data['optimum'], 4)}, and the worst "
            f"trial falls short by {worst:.2g} on average. S/N is −10·log10 of the mean squared shortfall, so higher "
            f"is better. Costs are per run. {data['runs']} runs of each trial, seed {data['seed']}."
        ),
        Table("Main effects.", ["Setting", "Level", "Shortfall, 95% interval", *_COLUMNS], effects, "lrrrrr"),
        Plot("main_effects", "The main effect of each setting on quality and on cost.", partial(_paint, data), (9, 6)),
        Table(
            "The L16 trials.", ["Trial", "Sources", "Cycles", "Limit", "Shortfall", "SD", *_COLUMNS], trials, "r" * 9
        ),
    ]
    sheets = {"trials": data["trials"], "effects": data["effects"]}
    return Page("Taguchi design for the Artificial Bee Colony", blocks, sheets, methods={"estimation": estimation})


def _paint(data: Data, figure: "Figure") -> None:
    panels = figure.subplots(3, 3, sharex="col", sharey="row")
    for row, (response, label) in zip(panels, _RESPONSES.items(), strict=True):
        for axes, setting in zip(row, data["best"], strict=True):
            effects = [effect for effect in data["effects"] if effect["setting"] == setting]
            levels = [effect["level"] for effect in effects]
            errors = [effect["half_width"] for effect in effects] if response == "shortfall" else None
            axes.errorbar(levels, [effect[response] for effect in effects], errors, fmt="o-", color=style.BLUE)
            axes.set(xticks=levels, xlabel=setting.capitalize(), ylabel=label)
            axes.label_outer()
