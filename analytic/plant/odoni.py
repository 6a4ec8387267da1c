"""Bounds on the plant's long-run profit under the rule `shared`, with no chain built.

Take the reward rates ρ, the generator Q, and any value h for each state. From every start, profit lies between the
least and the greatest entry of ρ + Q·h. BiCGSTAB improves h until those meet, or until the greatest is below a profit
to beat. The bounds are then worked out afresh from h, so they hold even if the iteration went wrong.

The states are laid out as a box with a border of zeros. A move that cannot happen is one that would leave the box. So
Q·h is a sum of six shifted copies of h, which suits vector instructions.

Reference: Odoni (1969), "On finding the maximal gain for Markov decision processes", Operations Research 17.
"""

from typing import Any, NamedTuple

import numpy as np

from modelling.arrays import Floats
from modelling.compiling.decorators import vectorised

# These two are shares of the largest reward rate. The room covers rounding, here and in the exact solvers.
_TOLERANCE, _ROOM = 1e-11, 1e-10
_ITERATIONS = 250
_STAY, _LEAVING, _REWARD, _VALUE, _FLOW, _ROWS = 0, 1, 2, 3, 4, 9  # the rows of the work; the rest are BiCGSTAB's
u = np.uint64

Six = tuple[float, ...]  # a number for each clock


class _Box(NamedTuple):
    """State (i, j, k) is at `first + i·plane + j·row + k`. All states are before `end`. `pin` is the middle one."""

    first: Any
    end: Any
    plane: Any
    row: Any
    pin: Any


@vectorised
def odoni_bounds(
    values: Floats, guess: Floats, rates: Six, if_enabled: Six, if_not: Six, holding: tuple[float, ...], to_beat: float
) -> tuple[float, float, bool]:
    """The two bounds, and whether they are as narrow as they can be. Time is counted in steps of all clocks together.

    Args:
        values: It has a place for each (i, j, k), and is filled with h.
        guess: The `values` of a policy nearby, of any shape.
        if_enabled, if_not: The cash per unit of time from each clock, where it can change the state and where not.
    """
    (planes, rows, columns), (last_i, last_j, last_k) = values.shape, [size - 1 for size in guess.shape]
    row, plane = columns + 1, (rows + 1) * (columns + 1)
    first = -(-plane // 8) * 8
    end = first + -(-planes * plane // 32) * 32  # whole vectors
    box = _Box(u(first), u(end), u(plane), u(row), u(first + planes // 2 * plane + rows // 2 * row + columns // 2))
    work, pace, scale = np.zeros((_ROWS, end + first)), sum(rates), 0.0
    shift = guess[(last_i + 1) // 2, (last_j + 1) // 2, (last_k + 1) // 2]
    shift -= guess[min(planes // 2, last_i), min(rows // 2, last_j), min(columns // 2, last_k)]
    for i in range(planes):
        for j in range(rows):
            for k in range(columns):
                cash, leaving, has_room = -holding[0] * i - holding[1] * j - holding[2] * k, 0.0, k + 1 < columns
                enabled = i + 1 < planes, j > 0, k > 0, (i > 0) & (j + 1 < rows), (i > 0) & has_room, has_room
                for clock in range(6):
                    cash += if_enabled[clock] if enabled[clock] else if_not[clock]
                    leaving += rates[clock] if enabled[clock] else 0.0
                s, scale = u(first + i * plane + j * row + k), max(scale, abs(cash))
                work[_STAY, s], work[_LEAVING, s], work[_REWARD, s] = pace / leaving, leaving / pace, cash
                work[_VALUE, s] = guess[min(i, last_i), min(j, last_j), min(k, last_k)] + shift

    _improve(box, rates, work, _TOLERANCE * scale, to_beat - 2 * _ROOM * scale)
    _apply(box, rates, work[_STAY], work[_VALUE], work[_FLOW], work[_VALUE])
    least = most = largest = total = 0.0
    for i in range(planes):
        for j in range(rows):
            for k in range(columns):
                s = u(first + i * plane + j * row + k)
                values[i, j, k], left = work[_VALUE, s], work[_REWARD, s] - work[_LEAVING, s] * work[_FLOW, s]
                least, most, total = min(least, left), max(most, left), total + left
                largest = max(largest, abs(work[_VALUE, s]))
    if not abs(total) < np.inf:
        return -np.inf, np.inf, False
    profit, room = work[_VALUE, box.pin], _ROOM * scale + 1e-14 * largest
    return profit + least - room, profit + most + room, most - least <= _ROOM * scale


@vectorised
def _improve(box: _Box, rates: Six, work: Floats, tolerance: float, to_beat: float) -> None:
    """BiCGSTAB on h[pin] − Q·h = ρ, so that h[pin] becomes the profit. Each row is divided by its diagonal."""
    stay, leaving, rewards, h = work[_STAY], work[_LEAVING], work[_REWARD], work[_VALUE]
    v, r, shadow, p, t, rho = work[_FLOW], work[5], work[6], work[7], work[8], 0.0
    _apply(box, rates, stay, h, v, h)
    for s in range(box.first, box.end):
        r[s] = shadow[s] = p[s] = stay[s] * rewards[s] - v[s]
        rho += r[s] * r[s]
    for _ in range(_ITERATIONS):
        alpha = rho / _apply(box, rates, stay, p, v, shadow)[0]
        for s in range(box.first, box.end):
            r[s] -= alpha * v[s]
        along, square = _apply(box, rates, stay, r, t, r)
        omega = along / square if square else 0.0
        if not abs(alpha * omega) < np.inf:
            return
        limit = to_beat - (h[box.pin] + alpha * p[box.pin] + omega * r[box.pin])
        previous, rho, is_wide, may_beat = rho, 0.0, False, False
        for s in range(box.first, box.end):
            h[s] += alpha * p[s] + omega * r[s]
            r[s] = left = r[s] - omega * t[s]
            rho += shadow[s] * left
            is_wide |= abs(left * leaving[s]) > tolerance
            may_beat |= left * leaving[s] >= limit
        if not (is_wide and may_beat):
            return
        beta = rho / previous * alpha / omega
        for s in range(box.first, box.end):
            p[s] = r[s] + beta * (p[s] - omega * v[s])


@vectorised
def _apply(box: _Box, rates: Six, stay: Floats, x: Floats, out: Floats, other: Floats) -> tuple[float, float]:
    """Fill `out` with x[pin] − Q·x over the diagonal. Return its products with `other` and with itself."""
    plane, row, one, step = box.plane, box.row, u(1), 1 / sum(rates)
    returns, demand_1, demand_2, refurbishing, remanufacturing, manufacturing = rates
    pinned, along, square = x[box.pin], 0.0, 0.0
    for s in range(box.first, box.end):
        ahead = returns * x[s + plane] + demand_1 * x[s - row] + demand_2 * x[s - one] + manufacturing * x[s + one]
        ahead += refurbishing * x[s - plane + row] + remanufacturing * x[s - plane + one]
        out[s] = y = x[s] + stay[s] * (pinned - step * ahead)
        along += y * other[s]
        square += y * y
    return along, square
