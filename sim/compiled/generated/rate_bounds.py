"""Whether the vector engine can run a model, and an upper bound on how often each of its clocks can ring."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from modelling.errors import FieldError
from modelling.expressions.ranges import Range, range_of
from modelling.lowered.activities import Timing
from modelling.network.file.limits import MAX_JOBS
from modelling.network.network import Network
from sim.compiled.survey import survey

MOST_LEVEL, MOST_AMOUNT = 2**24, 2**16
_SMALLEST_SHARE = 1e-12  # of all the rates together, which 52 random bits still give to four digits


class Bound(NamedTuple):
    """The most `jobs` that a clock runs at once, and the most that their rates add up to."""

    jobs: int
    rate: float


def refusal(cause: str) -> FieldError:
    return FieldError("engine", f"vector cannot be used, since {cause}. Use the engine fast.")


def bounds_of(network: Network, start: tuple[int, ...]) -> list[Bound]:
    """Where the file sets no bound, it is for levels up to twice what a trial run saw. The engine checks that."""
    instance, ranges = network.instance, network.reach(start).ranges
    if instance.endings:
        raise refusal("it makes runs of one length, and this model's runs end")
    if network.beyond_markov:
        raise refusal(f"it needs exponential times, and {network.beyond_markov}")
    if not instance.is_staffed_steadily:
        raise refusal("it needs servers that do not change with the state")
    if instance.follows_items:
        raise refusal("it only counts items, and this model's are followed one by one")
    if max(start, default=0) >= MOST_LEVEL or network.lowered.largest_step > MOST_AMOUNT:
        raise refusal(f"it takes stocks of fewer than {MOST_LEVEL:,} items, and moves of at most {MOST_AMOUNT:,}")
    for timing in network.lowered.clocks:
        if timing.order_matters and ranges[timing.blocked or 0][1] > 1:
            raise refusal(f"it does not keep the order of the blocked jobs at {timing.part.name}")
    seen = zip(ranges, survey(network, start).highest, strict=True)
    likely = [(low, high if high <= 30 + 2 * level else 15 + 2 * level) for (low, high), level in seen]
    found = [_bound(timing, likely) for timing in network.lowered.clocks]
    total = sum(bound.rate for bound in found)
    for part in instance.clocked:
        chances = [own.chance.constant for own in part.move.outcomes if own.chance and own.chance.constant]
        if 0 < (part.clock.steady_rate or 0) * min([1, *chances]) < _SMALLEST_SHARE * total:
            raise refusal(f"an event of {part.name} is over {1 / _SMALLEST_SHARE:.0e} times as rare as the others")
    return found


def _bound(timing: Timing, ranges: Sequence[Range]) -> Bound:
    part, place = timing.part, timing.busy
    if place is None:
        jobs, rate = 1, range_of(part.clock.rate, ranges)[1]
    else:
        jobs = int(ranges[place][1])
        # A rate may fall with the number of jobs, as in processor sharing.
        steps = [(n, n) for n in range(1, jobs + 1)] if jobs <= 300 else [(1, jobs)]
        rates = (own[1] * range_of(part.clock.rate, [*ranges[:place], own, *ranges[place + 1 :]])[1] for own in steps)
        rate = max(rates, default=0.0)
    if not rate < math.inf:
        raise refusal(f"it finds no upper bound on the rate of {part.name}")
    return Bound(min(jobs, MAX_JOBS), max(rate, 0.0))
