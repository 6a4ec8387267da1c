"""The random numbers of many short runs, each from the start.

Making a stream takes as long as some hundreds of events. So a run's first draws, its *head*, are cut from a block that
many runs share, and only a run that needs more gets a stream of its own. Each head has a fixed place in its block. So
a run's draws depend on its number alone, and alternatives with heads of one length share their random numbers.

Run 0 has no heads, so that a trace can follow it without a pilot to find their lengths.
"""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from modelling.arrays import Floats
from modelling.network.instance import Instance
from sim.network.clocks import Streams, choosers_of, stream_makers
from sim.streams import Stream

HEADS, LONGEST_HEAD = 16128, 4096  # draws. A block of heads is the first six blocks of a stream
_FIRST_BLOCK = 2**63


def stream_labels(instance: Instance) -> list[str]:
    """A name for each of the `Streams`, with those of times first."""
    return [*(part.name for part in instance.clocked), *(f"{name} outcomes" for name in choosers_of(instance))]


class RunStreams:
    """`heads` has the length of the heads for each stream that has any, by its label."""

    def __init__(self, instance: Instance, seed: int, numbers: Sequence[int], heads: Mapping[str, int]) -> None:
        self._makers, self._clocks = stream_makers(instance, seed, numbers), len(instance.clocked)
        self.heads = [heads.get(label, 0) for label in stream_labels(instance)]
        self._blocks: dict[int, tuple[int, Floats]] = {}

    def block(self, stream: int, number: int) -> Floats:
        """It has the heads of HEADS // length runs."""
        if self._blocks.get(stream, (None,))[0] != number:
            parts = itertools.islice(self._makers[stream](replication=_FIRST_BLOCK + number), 6)
            self._blocks[stream] = number, np.resize(np.concatenate([*parts]), HEADS)
        return self._blocks[stream][1]

    def rest(self, stream: int, run: int) -> Stream:
        """What follows the head."""
        yield from self._makers[stream](replication=run)

    def of(self, run: int) -> Streams:
        def whole(stream: int, length: int) -> Stream:
            if length and run:
                number, row = divmod(run, HEADS // length)
                yield self.block(stream, number)[row * length :][:length]
            yield from self.rest(stream, run)

        streams = list(itertools.starmap(whole, enumerate(self.heads)))
        return Streams(streams[: self._clocks], streams[self._clocks :])
