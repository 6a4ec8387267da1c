"""The page of `tune`: the Taguchi study of the settings of the Artificial Bee Colony (ABC)."""

import math
from functools import partial
from typing import NamedTuple

from remansim.output import style
from remansim.output.numbers import defined, fixed, levels_text
from remansim.output.page import Block, Page, Plot, Table, Text
from remansim.output.style import Figure
from remansim.views.shapes import Number, PolicyData, ResultData, Row, SystemData

_COLUMNS = ["S/N (dB)", "Evaluations", "Seconds"]


class ResponseData(Row):
    """Means over some ABC runs. The shortfall is the optimum minus the profit found."""

    profit: Number
    shortfall: Number
    log_shortfall: Number = math.nan
    signal_to_noise: Number
    signal_to_noise_profit: Number
    evaluations: float
    seconds: float


class TrialData(ResponseData):
    trial: int
    sources: int
    cycles: int
    limit: int
    profit_sd: Number
    log_shortfall_sd: Number = math.nan


class EffectData(ResponseData):
    setting: str
    level: int
    half_width: Number
    log_half_width: Number = math.nan


class TuningData(ResultData):
    system: SystemData
    max_levels: PolicyData
    optimum: float
    runs: int
    trials: list[TrialData]
    effects: list[EffectData]
    best: dict[str, int]


class _Scale(NamedTuple):
    """How the shortfall is shown: the fields that hold it, its label and its number format."""

    mean: str
    sd: str
    half_width: str
    label: str
    digits: str


_LOG = _Scale("log_shortfall", "log_shortfall_sd", "log_half_width", "log10 shortfall", ".2f")
_PLAIN = _Scale("shortfall", "profit_sd", "half_width", "Shortfall", ".1e")  # all that release 0.1.0 saved


def page(data: TuningData) -> Page:
    scale = _LOG if defined(data.trials[0].log_shortfall) else _PLAIN

    def shown(row: ResponseData, *fields: str) -> list[str]:
        return [format(getattr(row, field), scale.digits) for field in fields]

    def scores(row: ResponseData) -> list[str]:
        return [fixed(row.signal_to_noise, 1), f"{row.evaluations:,.0f}", fixed(row.seconds)]

    trials, effects = [], []
    for trial in data.trials:
        settings = map(str, (trial.trial, trial.sources, trial.cycles, trial.limit))
        trials.append([*settings, *shown(trial, scale.mean, scale.sd), *scores(trial)])
    for n, effect in enumerate(data.effects):
        interval = " ± ".join(shown(effect, scale.mean, scale.half_width))
        effects.append([effect.setting if n % 4 == 0 else "", str(effect.level), interval, *scores(effect)])
    best = ", ".join(f"{setting} {level}" for setting, level in data.best.items())
    worst = max(row.shortfall for row in data.trials)
    estimation = f"Means over {data.runs} ABC runs of each trial, on exact profits, with Welch's 95% intervals."
    measure = "The mean log shortfall is lowest" if scale is _LOG else "The signal-to-noise ratio is highest"
    if unclear := [setting for setting in data.best if _all_overlap(data, scale, setting)]:
        best += f", but the intervals of all levels overlap for {' and '.join(unclear)}"
    caption = "The main effect of each setting on quality and on cost."
    maxima = levels_text(data.max_levels, data.labels)
    trial_header = ["Trial", "Sources", "Cycles", "Limit", scale.label, "SD", *_COLUMNS]
    blocks: list[Block] = [
        Text(f"{measure} at {best}. The paper chose 50, 100 and 40.", strong=True),
        Text(
            f"The optimum within {maxima} is {fixed(data.optimum, 4)}, and the worst "
            f"trial falls short by {worst:.2g} on average. S/N is −10·log10 of the mean squared shortfall, so higher "
            f"is better. Costs are per run. {data.runs} runs of each trial, seed {data.seed}."
        ),
        Table("Main effects.", ["Setting", "Level", f"{scale.label}, 95% interval", *_COLUMNS], effects, "lrrrrr"),
        Plot("main_effects", caption, partial(_paint, data, scale), (9, 6)),
        Table("The L16 trials.", trial_header, trials, "r" * 9),
    ]
    sheets = {"trials": [row.cells for row in data.trials], "effects": [row.cells for row in data.effects]}
    methods = {"estimation": estimation, "sampler": "The Artificial Bee Colony (ABC)"}
    return Page("Taguchi design for the Artificial Bee Colony", blocks, sheets, methods=methods)


def _all_overlap(data: TuningData, scale: _Scale, setting: str) -> bool:
    effects = [effect for effect in data.effects if effect.setting == setting]
    intervals = [(getattr(effect, scale.mean), getattr(effect, scale.half_width)) for effect in effects]
    return bool(max(mean - half for mean, half in intervals) <= min(mean + half for mean, half in intervals))


def _paint(data: TuningData, scale: _Scale, figure: Figure) -> None:
    responses = {scale.mean: scale.label, "signal_to_noise": "S/N ratio (dB)", "evaluations": "Evaluations per run"}
    panels = figure.subplots(3, 3, sharex="col", sharey="row")
    for row, (response, label) in zip(panels, responses.items(), strict=True):
        for axes, setting in zip(row, data.best, strict=True):
            effects = [effect for effect in data.effects if effect.setting == setting]
            levels = [effect.level for effect in effects]
            errors = [getattr(effect, scale.half_width) for effect in effects] if response == scale.mean else None
            axes.errorbar(levels, [getattr(effect, response) for effect in effects], errors, fmt="o-", color=style.BLUE)
            axes.set(xticks=levels, xlabel=setting.capitalize(), ylabel=label)
            axes.label_outer()
