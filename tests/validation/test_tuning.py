"""The Taguchi design, on runs whose shortfalls are made up so that the right effects are known."""

import math
from types import SimpleNamespace

import pytest
from scipy import stats

from modelling.plant.policy import MaxLevels
from remansim import optimize
from validation.paper import tuning


class KnownRuns:
    """Each step of cycles gains two powers of ten, and each step of sources 0.3. Limit 60 gains 0.1."""

    def __init__(self, optimum):
        self.optimum = optimum

    def run(self, tasks, label):
        outcomes = []
        for n, task in enumerate(tasks):
            colony = task.settings.colony
            power = (
                2 - colony.cycles / 25 - 0.3 * colony.sources / 50 - 0.1 * (colony.limit == 60) + (0.02, -0.02)[n % 2]
            )
            found = SimpleNamespace(best=SimpleNamespace(value=self.optimum - 10**power), evaluations=1)
            outcomes.append(SimpleNamespace(search=found, seconds=0.0))
        return outcomes


def test_the_log_scale_tells_sources_from_limit(example1):
    runs = KnownRuns(optimize(example1, (1, 1, 1)).profit)
    result = tuning.tune(example1, MaxLevels(1, 1, 1), 2, 1, runs)
    effects = result.effect_frame().set_index("setting")
    for setting, expected in (
        ("sources", [0, -0.3, -0.6, -0.9]),
        ("cycles", [0, -2, -4, -6]),
        ("limit", [0, -0.1, 0, 0]),
    ):
        logs = effects.log_shortfall[setting].to_numpy()
        assert logs - logs[0] == pytest.approx(expected, abs=1e-4)
    # A level has eight runs in four trials, each trial with SD 0.02·√2 and one degree of freedom.
    assert list(effects.log_half_width) == pytest.approx([stats.t.ppf(0.975, 4) * 0.02 / math.sqrt(4)] * 12, rel=1e-3)
    assert result.best == {"sources": 200, "cycles": 200, "limit": 60}
    assert effects.shortfall["limit"].to_numpy().argmin() == 3  # the plain mean credits limit with what sources did
    assert "log10 shortfall, 95% interval" in str(result)
