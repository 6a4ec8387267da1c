"""A timer holds the jobs of one clock, and rings in SimPy when the first of them is done."""

import math
from heapq import heappop, heappush
from operator import itemgetter

import simpy

from modelling.expressions.parsing import keys_in
from modelling.network import instance
from modelling.network.instance import State
from sim.calendar import Clock, DiscreteClock
from sim.network.clocks import real_time, season_table, seasonal_time
from sim.streams import Stream
from sim.ties import TOLERANCE, is_discrete, later

# When it is done, or for a paced clock the work by then; its number, from the oldest; what rounding has cut from that
# time (see `sim/ties.py`); and when it began.
Job = tuple[float, int, float, float]


class Timer:
    """For a clock whose rate never changes. The wait for the next arrival is a job too."""

    def __init__(self, env: simpy.Environment, rank: int, clock: instance.Clock, stream: Stream) -> None:
        self._env, self._discrete = env, is_discrete(clock.distribution)
        self._bell = (DiscreteClock if self._discrete else Clock)(env, rank, stream)
        self._started, self.draw = 0, self._bell.draw
        self._stopped: set[int] = set()  # the numbers of jobs that are still in the heap, though never first
        self.jobs: list[Job] = []
        self.first_job_done = self._bell.when_it_rings

    @property
    def _carry(self) -> float:
        return getattr(self._env, "carry", 0.0)

    def start(self, now: float, work: float | None = None) -> Job:
        """Its time is drawn, unless its `work` is known."""
        time = self.draw() if work is None else work
        if self._discrete:
            end, carry = later(now, self._carry, time)
        else:
            end, carry = now + time, 0.0
        self._started += 1
        heappush(self.jobs, job := (end, self._started, carry, now))
        if self.jobs[0] is job:
            self._bell.ring_at(end if end > now else now, carry)
        return job

    def finish(self, now: float) -> int:
        """Take out the job that has just rung, and return its number."""
        self._bell.has_rung()
        job = heappop(self.jobs)
        if self._stopped:
            self._clear_away()
        if self.jobs:
            self._first_job_changed(now)
        return job[1]

    def start_again(self, now: float) -> None:
        """For a clock with one job, which has just rung: the next takes its place."""
        self._bell.has_rung()
        self.jobs.clear()
        self.start(now)

    def newest(self) -> Job:
        return max(self.running(), key=itemgetter(1))

    def running(self) -> list[Job]:
        return [job for job in self.jobs if job[1] not in self._stopped]

    def left(self, job: Job, now: float) -> float:
        """The work that this job still needs."""
        return max((job[0] - now) + (job[2] - self._carry if self._discrete else 0.0), 0.0)

    def stop(self, job: Job, now: float) -> float:
        """Take out any job, and return the work that it still needs."""
        left, was_first = self.left(job, now), job is self.jobs[0]
        self._stopped.add(job[1])
        self._clear_away()
        if was_first:
            self._bell.cancel()
            if self.jobs:
                self._first_job_changed(now)
        return left

    def _clear_away(self) -> None:
        """Drop stopped jobs as they come to the top, and all of them once they outnumber the others."""
        if 2 * len(self._stopped) > len(self.jobs):
            self.jobs, self._stopped = sorted(self.running()), set()
        while self.jobs and self.jobs[0][1] in self._stopped:
            self._stopped.remove(heappop(self.jobs)[1])

    def _first_job_changed(self, now: float) -> None:
        end, _, carry, _ = self.jobs[0]
        self._bell.ring_at(end if end > now else now, carry)


class PacedTimer(Timer):
    """For a clock whose rate changes. All its jobs run at one rate, so one count of the work done serves them all."""

    def __init__(self, env: simpy.Environment, rank: int, clock: instance.Clock, stream: Stream) -> None:
        super().__init__(env, rank, clock, stream)
        self._clock, self._seasons = clock, season_table(clock.seasons)
        self._rate = self._work = self._since = self._since_carry = 0.0
        self._is_set, self.named = False, list(map(int, keys_in(clock.rate)))  # the places that its rate reads

    def start(self, now: float, work: float | None = None) -> Job:
        self._catch_up(now)
        self._started += 1
        heappush(self.jobs, job := (self._work + (self.draw() if work is None else work), self._started, 0.0, now))
        if self.jobs[0] is job:
            self._first_job_changed(now)
        return job

    def left(self, job: Job, now: float) -> float:
        self._catch_up(now)
        return max(job[0] - self._work, 0.0)

    def finish(self, now: float) -> int:
        self._catch_up(now)
        self._work, number = self.jobs[0][0], super().finish(now)
        self._catch_up(now)
        return number

    def start_again(self, now: float) -> None:
        self.finish(now)
        self.start(now)

    def _first_job_changed(self, now: float) -> None:
        self._is_set = False

    def _catch_up(self, now: float) -> None:
        """Count the work since the last time. A discrete job that is done but for rounding is done."""
        now, carry = (seasonal_time(self._seasons, now), 0.0) if self._clock.seasons else (now, self._carry)
        self._work += self._rate * ((now - self._since) + (carry - self._since_carry))
        self._since, self._since_carry = now, carry
        if not self.jobs:
            self._work = 0.0
        elif self._discrete and self.jobs[0][0] - self._work <= TOLERANCE * now * self._rate:
            self._work = self.jobs[0][0]

    def keep_pace(self, state: State, now: float) -> None:
        """Take up the rate of this state, and set the time of the next ring."""
        if not self.jobs or ((rate := self._clock.rate_in(state)) == self._rate and self._is_set):
            return
        self._catch_up(now)
        self._rate, self._is_set, left = rate, True, self.jobs[0][0] - self._work
        due, carry = now, self._carry
        if left > 0 and rate == 0:
            due, carry = math.inf, 0.0
        elif left > 0 and self._clock.seasons:
            due, carry = real_time(self._seasons, self._since + left / rate), 0.0
        elif left > 0:
            due, carry = later(due, carry, left / rate)
        self._bell.ring_at(max(due, now), carry)
