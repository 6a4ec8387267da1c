"""The vector engine's code: a replication in each lane, and one random word for each step.

The model is *uniformised*. Steps come at one steady rate, which is above the sum of all the clocks' highest rates. Each
clock owns a part of the range of the random word. It rings if the word falls in as much of that part as its rate now
fills, and otherwise the step is idle. Each step stands for the same length of time, which leaves every long-run
average as it is and takes out some noise.

References: Fox and Glynn (1990), Discrete-time conversion for simulating finite-horizon Markov processes. Blackman and
Vigna (2021), Scrambled linear pseudorandom number generators, for the generator xoshiro128++.
"""

from collections.abc import Sequence
from functools import reduce

from modelling.compiling.machine_code import Code, Value, Variable
from modelling.lowered.activities import Lowered, Timing
from modelling.network.file.limits import MAX_JOBS
from sim.compiled.generated.moves import BAD_VALUE, TOO_FAST, TOO_HIGH, Below, Moves
from sim.compiled.generated.rate_bounds import MOST_LEVEL, Bound

LOOK = 32  # steps between two looks at the stocks
ROUND = 32 * LOOK  # steps in which whole numbers can be added up with no overflow
_ROOM = 1 + 1e-5  # between the parts, for rounding
_LEAST_WORD_SHARE = 2.0**-12  # with this share of a 32-bit word, rounding changes a rate by 5e-7 at most

Counted = Sequence[tuple[tuple[int, ...], int]]  # places whose sum has its levels counted, and its highest level


class Lanes:
    """The code takes `count` rounds. Totals are real numbers, so that they cannot overflow.

    Attributes:
        rates: Variables to set to these rates, as shares of the rate of steps. If `is_coarse`, that is of 2³².
        totals: For each event, its count. `averages` has the sum of each average over all steps.
        sums: The same for each part of the state, though for a stock only over the looks.
    """

    def __init__(
        self, lowered: Lowered, start: Sequence[int], bounds: Sequence[Bound], counted: Counted, lanes: int
    ) -> None:
        self._lowered, self._bounds, self._code = lowered, bounds, (code := Code(lanes))
        self.moves = moves = Moves(code, lowered, start, 2 * MOST_LEVEL)
        self.seeds, self.first_tally = [code.variable("whole") for _ in range(4)], code.variable("whole")
        self.total_rate = _ROOM * sum(bound.rate for bound in bounds)
        self.is_coarse, self.rates = self._is_coarse(), list[tuple[Variable, float]]()
        sizes = len(moves.counts), len(moves.state), len(lowered.instance.averaged)
        self.totals, self.sums, self.averages = ([code.variable("real") for _ in range(n)] for n in sizes)
        self._parts = list(zip(moves.counts.values(), self.totals, strict=True))  # whole sums within a round
        self._settle()
        with code.repeated(code.count):
            with code.repeated(2 * ROUND // LOOK) as half:
                # A look stands for the steps on both sides of it. Otherwise a stock that drifts would be seen early.
                with code.if_odd(half):
                    self._look_at_stocks(counted)
                with code.repeated(LOOK // 2):
                    moves.share()
                    self._add_up()
                    self._ring()
                    self._settle()
            self._carry()
        moves.share()
        self.kernel = code.finish()

    def _is_coarse(self) -> bool:
        """Whether 32 random bits are enough. Otherwise a step takes 52."""
        for part in self._lowered.instance.clocked:
            chances = [own.chance.constant for own in part.move.outcomes if own.chance]
            if (rate := part.clock.steady_rate) is None or None in chances:
                return False
            shares = [*filter(None, chances), 1 - sum(filter(None, chances))]
            if any(0 < rate * share < _LEAST_WORD_SHARE * self.total_rate for share in shares):
                return False
        return True

    def _word(self, where: Value | None = None) -> Value:
        """The generator moves on only `where` the word is used, so that no lane depends on another."""

        def turned(x: Value, bits: int) -> Value:
            return (x << bits) | (x >> 32 - bits)

        a, b, c, d = before = [seed.value for seed in self.seeds]
        after = a ^ d ^ b, b ^ c ^ a, c ^ a ^ (b << 9), turned(d ^ b, 11)
        for seed, old, new in zip(self.seeds, before, after, strict=True):
            seed.set(new if where is None else where.choose(new, old))
        return turned(a + d, 7) + a

    def _uniform(self, where: Value | None = None) -> Value:
        return (self._word(where) >> 6) * 2.0**-26 + (self._word(where) >> 6) * 2.0**-52

    def _share(self, rate: float) -> Value:
        self.rates.append((variable := self._code.variable("whole" if self.is_coarse else "real"), rate))
        return variable.value

    def _ring(self) -> None:
        drawn, first = self._word() if self.is_coarse else self._uniform(), 0.0
        for number, (timing, bound) in enumerate(zip(self._lowered.clocks, self._bounds, strict=True)):
            rings, below = self._clock(timing, bound, drawn - self._share(first))
            first += _ROOM * bound.rate
            self.moves.ring(number, rings, below)

    def _clock(self, timing: Timing, bound: Bound, into: Value) -> tuple[Value, Below]:
        """Where it rings, if the random number is so far `into` its part. Also how to draw its outcome."""
        code, moves, part = self._code, self.moves, timing.part
        jobs = code.literal(1) if timing.busy is None else moves.seen[timing.busy]
        if timing.can_block:
            jobs -= moves.seen[timing.blocked or 0]
        if (steady := part.clock.steady_rate) is None:
            rate = (jobs > 0).choose(moves.term(part.clock.rate, jobs > 0).value.to("real") * jobs, 0.0)
            moves.note(BAD_VALUE, rate < 0.0)
            moves.note(TOO_FAST, jobs > MAX_JOBS)
            moves.note(TOO_FAST, rate > code.given(_ROOM * bound.rate))
        elif timing.servers != 1:
            moves.note(TOO_FAST, jobs > code.given(bound.jobs))

        def below(share: Value | float) -> Value:
            if steady is None or isinstance(share, Value):
                whole = (rate if steady is None else jobs * code.given(steady)) * self._share(1.0)
                return into < whole * (share if isinstance(share, Value) else code.given(share))
            if timing.servers == 1:
                return (jobs > 0) & into.compared("<", self._share(steady * share), unsigned=True)
            return into.compared("<", jobs * self._share(steady * share), unsigned=True)

        return below(1.0) if self.is_coarse else below(1.0) & (into >= 0.0), below

    def _settle(self) -> None:
        """In each pass, each lane makes the first instant move that it can. The passes end when no lane has any."""
        if self._lowered.instant:
            with self._code.loop() as go_on_if:
                go_on_if(self.moves.instant_move(lambda _, where: self._uniform(where), lambda _, __: None))

    def _look_at_stocks(self, counted: Counted) -> None:
        code, moves, stocks = self._code, self.moves, len(self._lowered.instance.stocks)
        moves.look()
        for place, level in enumerate(moves.seen[:stocks]):
            self._add_whole(level, self.sums[place])
        highest = reduce(Value.__or__, [*moves.seen[:stocks], code.literal(0)])
        moves.note(TOO_HIGH, highest.compared(">=", MOST_LEVEL, unsigned=True))  # a power of two
        indices, first = [], 0
        for places, top in counted:
            level, highest = reduce(Value.__add__, [moves.seen[place] for place in places]), code.given(top)
            indices.append(
                level.compared("<", highest, unsigned=True).choose(level, highest)
                + code.given(first)
                + self.first_tally.value
            )
            first += top + 1
        if indices:
            code.count_at(indices)

    def _add_up(self) -> None:
        """Servers and averages can change in every step, so each step counts."""
        moves = self.moves
        for place in moves.job_places:
            self._add_whole(moves.seen[place], self.sums[place])
        for total, formula in zip(self.averages, self._lowered.instance.averaged, strict=True):
            if formula.constant != 0:
                term = moves.term(formula.tree, self._code.literal(True))
                if term.size * ROUND < 2**31:
                    self._add_whole(term.value, total)
                else:
                    total.add(term.value)

    def _add_whole(self, value: Value, total: Variable) -> None:
        self._parts.append((part := self._code.variable("whole"), total))
        part.add(value)

    def _carry(self) -> None:
        for part, total in self._parts:
            total.add(part.value)
            part.set(self._code.literal(0))
