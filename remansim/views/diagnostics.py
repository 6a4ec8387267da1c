"""Sentences and plots that show whether a simulation ran long enough: its precision, warm-up and batches."""

import math
from functools import partial

import numpy as np

from experiments.runs.warmup import Pilot
from modelling.metrics import Labels
from modelling.network.aims import fixed_objective
from remansim.output import style
from remansim.output.numbers import axis_label, percent
from remansim.output.page import Plot
from remansim.output.style import Figure
from remansim.views.shapes import SimulatedData, SimulationData

_WELCH_REACH = 5
_MOST_PANELS = 12


def sentences(data: SimulatedData) -> list[str]:
    said = [data.lengthened] if data.lengthened else []
    if goal := data.precision:
        width = percent(goal.amount) if goal.relative else f"{goal.amount:g}"
        outcome = "was met" if goal.stopped == "met" else f"was not met ({goal.stopped})"
        said.append(f"The precision of ±{width} for {goal.metric} {outcome}.")
    if check := data.autocorrelation:
        largest = max(check.lag_one.values())
        said.append(f"The batches' largest lag-one correlation is {largest:.2f}; chance explains {check.limit:.2f}.")
    return said


def plots(data: SimulationData) -> list[Plot]:
    shown = []
    if pilot := data.pilot:
        caption = f"Welch plot: the mean of {pilot.replications} pilot runs, and its moving average."
        size = 9, 1 + 2 * math.ceil(min(len(pilot.series), _MOST_PANELS) / 2)
        shown.append(Plot("welch", caption, partial(_paint_welch, pilot, data.labels), size))
    varies = len(data.observations) > 1 and not fixed_objective(data.system, data.labels)
    if varies and not any(map(math.isnan, data.observations)):
        what = "profit as a plain count of money" if data.labels.main == "profit" else data.labels.main
        caption = f"Each observation of {what}{'' if data.labels.run else ', and their mean so far'}."
        shown.append(Plot("observations", caption, partial(_paint_observations, data), (8, 3.4)))
    return shown


def welch_average(values: list[float], reach: int = _WELCH_REACH) -> list[float]:
    """Welch's moving average, over `reach` values on each side. Near the start it uses fewer, to stay centred."""
    return [float(np.mean(values[max(n - reach, 0) : n + min(n, reach) + 1])) for n in range(len(values) - reach)]


def _paint_welch(pilot: Pilot, labels: Labels, figure: Figure) -> None:
    panels = style.panels(figure, min(len(pilot.series), _MOST_PANELS), 2, "Time")
    for axes, (name, values) in zip(panels, pilot.series.items(), strict=False):
        times, smooth = (np.arange(len(values)) + 0.5) * pilot.length / len(values), welch_average(values)
        axes.plot(times, values, color=style.SKY, lw=0.6, label="Mean of the pilot runs")
        axes.plot(times[: len(smooth)], smooth, color=style.BLUE, label="Moving average")
        axes.axvline(pilot.warmup, color=style.RED, ls="--", label=f"MSER-5 warm-up, {pilot.warmup:g}")
        axes.set_ylabel(labels.metrics[name].label)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)


def _paint_observations(data: SimulationData, figure: Figure) -> None:
    axes, values, estimate = figure.subplots(), data.observations, data.metrics[data.labels.main]
    counts = np.arange(1, len(values) + 1)
    axes.plot(counts, values, ".", color=style.SKY, ms=6 if len(values) < 500 else 1.5, label="Observation")
    if not data.labels.run:  # runs of different lengths do not count equally
        axes.plot(counts, np.cumsum(values) / counts, color=style.BLUE, label="Mean so far")
    label = f"Final {percent(data.confidence)} interval"
    axes.axhspan(estimate.ci_low, estimate.ci_high, color=style.ORANGE, alpha=0.35, lw=0, label=label, zorder=3)
    axes.set(
        xlabel="Group of runs" if len(values) < data.replications else "Batch" if data.batches else "Replication",
        ylabel=axis_label(data.labels.main, data.labels),
    )
    style.whole_ticks(axes.xaxis)
    figure.legend(loc="outside upper center", ncols=3)
