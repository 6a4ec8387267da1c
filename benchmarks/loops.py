"""Gillespie's direct method in Numba, written by hand for one model each. These are the quickest simulators found."""

import numba
import numpy as np


@numba.njit(fastmath=True)
def plant(
    levels: tuple[int, int, int],
    rates: tuple[float, ...],
    cash: np.ndarray,
    holding: tuple[float, ...],
    horizon: float,
    rng: np.random.Generator,
) -> tuple[int, float]:
    """The number of events, and the profit per unit of time. `cash` is for each of the nine events."""
    (R, S1, S2), (r, demand1, demand2, mu1, mu2, mu3) = levels, rates
    i = j = k = events = 0
    time = profit = 0.0
    while time < horizon:
        a, b, c = r + demand1 + demand2, mu1 * ((i > 0) & (j < S1)), mu2 * ((i > 0) & (k < S2))
        total = a + b + c + mu3 * (k < S2)
        step, u = rng.standard_exponential() / total, rng.random() * total
        time, events = time + step, events + 1
        profit -= step * (holding[0] * i + holding[1] * j + holding[2] * k)
        clock = (u >= r) + (u >= r + demand1) + (u >= a) + (u >= a + b) + (u >= a + b + c)
        refused = ((clock == 0) & (i == R)) | ((clock == 1) & (j == 0)) | ((clock == 2) & (k == 0))
        profit += cash[clock + min(clock, 3) + refused]
        made = not refused
        i += made * ((clock == 0) - (clock == 3) - (clock == 4))
        j += made * ((clock == 3) - (clock == 1))
        k += made * ((clock >= 4) - (clock == 2))
    return events, profit / time


def kanban_changes() -> np.ndarray:
    """What each event adds to the stocks. Cell n has card, work, rework and done at 4n to 4n + 3."""
    moves = [((0,), (1,)), ((3, 4, 8), (0, 5, 9)), ((7, 11, 12), (4, 8, 13)), ((15,), (12,))]
    for work in (1, 5, 9, 13):
        moves += [((work,), (work + 1,)), ((work,), (work + 2,)), ((work + 1,), (work,))]
    changes = np.zeros((16, 16), dtype=np.int32)
    for row, (taken, given) in zip(changes, moves, strict=True):
        row[list(taken)], row[list(given)] = -1, 1
    return changes


@numba.njit(fastmath=True)
def kanban(cards: int, changes: np.ndarray, horizon: float, rng: np.random.Generator) -> tuple[int, float]:
    """The number of events, and how often a job enters. It keeps no other statistics."""
    x, totals, machines = np.zeros(16, dtype=np.int32), np.zeros(16), (1.2, 1.4, 1.3, 1.1)
    x[::4], events, entered, time = cards, 0, 0, 0.0
    while time < horizon:
        totals[0] = total = 1.0 * (x[0] > 0)
        totals[1] = total = total + 0.4 * ((x[3] > 0) & (x[4] > 0) & (x[8] > 0))
        totals[2] = total = total + 0.5 * ((x[7] > 0) & (x[11] > 0) & (x[12] > 0))
        totals[3] = total = total + 0.9 * (x[15] > 0)
        for cell in range(4):
            rate = machines[cell] * (x[4 * cell + 1] > 0)
            totals[4 + 3 * cell], totals[5 + 3 * cell] = total + 0.3 * rate, total + rate
            totals[6 + 3 * cell] = total = total + rate + 0.3 * (x[4 * cell + 2] > 0)
        u, event = rng.random() * total, 0
        for n in range(15):
            event += totals[n] <= u
        for n in range(16):
            x[n] += changes[event, n]
        time, events, entered = time + rng.standard_exponential() / total, events + 1, entered + (event == 0)
    return events, entered / time
