"""One run of the SimPy model, event by event. It watches from outside, so the model pays nothing for it."""

from typing import NamedTuple, cast

from sim.plant.events import EVENTS, cash_per_event
from sim.plant.simpy_engine import SimPyRun
from sim.plant.simulator import PlantSimulator


class Step(NamedTuple):
    """The plant just after an event. `cumulative_profit` includes holding costs, which no event pays."""

    time: float
    event: str
    returns: int
    stock_1: int
    stock_2: int
    refurbishing_busy: int
    remanufacturing_busy: int
    manufacturing_busy: int
    cash: float
    cumulative_profit: float


class TracedPlant(PlantSimulator):
    def record(self, horizon: float) -> list[Step]:
        run, s = cast(SimPyRun, self.begin(0)), self.system.symbols
        amounts, counts = cash_per_event(self.system, self.policy), run.plant.books.counts
        steps: list[Step] = []

        def note(time: float, event: str, cash: float) -> None:
            profit = cash
            if steps:
                last = steps[-1]
                holding = s.h1 * last.returns + s.h2 * last.stock_1 + s.h3 * last.stock_2
                profit += last.cumulative_profit - holding * (time - last.time)
            busy1, busy2, busy3 = map(int, run.busy)
            steps.append(Step(time, event, *run.state, busy1, busy2, busy3, cash + 0.0, profit))

        note(0.0, "start", 0.0)
        before = counts.copy()
        for now in run.steps(horizon):
            for event, name in enumerate(EVENTS):
                if counts[event] != before[event]:
                    before[event] = counts[event]
                    note(now, name, amounts[event])
        note(horizon, "end", 0.0)
        return steps
