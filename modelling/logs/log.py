"""From the rows of a log to observed times, with a count of everything that was odd."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from modelling.arrays import Flags
from modelling.logs.columns import LogOptions
from modelling.logs.durations import UNITS
from modelling.logs.lengths import read_lengths
from modelling.logs.observations import Observations
from modelling.logs.rows import Rows
from modelling.logs.stamped import StampReader

MAX_BYTES = 300_000_000


@contextmanager
def _without_collections() -> Iterator[None]:
    """Python's search for cycles would go through a million new rows again and again, and take half the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


class Log:
    """A log file, read once."""

    @_without_collections()
    def __init__(self, data: bytes, options: LogOptions) -> None:
        self.rows = rows = Rows(data, options)
        self._times = times = read_lengths(rows) if "column" in rows.columns else StampReader(rows).times()
        if rows.table.separator:
            width = len(rows.table.names)
            times.values[[len(cells) > width and any(cells[width:]) for _, cells in rows.lines]] = np.nan
        self.unit, self._is_duplicate = times.unit, rows.duplicates(times)

    @property
    def columns(self) -> dict[str, str]:
        """The header of each column that is read, by what it holds."""
        return {kind: self.rows.table.names[n] for kind, n in self.rows.columns.items()}

    def observations(self, rows: Flags | None = None) -> Observations:
        """Those of all the rows, or of some."""
        values, are_gaps = self._times.values, "arrivals" in self.rows.columns
        rows = np.ones(len(values), dtype=bool) if rows is None else rows
        odd = self._times.odd | {"unreadable": np.isnan(values) & ~self._times.odd["blanks"]}
        odd |= {"duplicates": self._is_duplicate} | ({} if are_gaps else {"negative": values < 0})
        left_out = [
            own
            for kind, own in odd.items()
            if kind not in ("duplicates", "overnight") or (kind == "duplicates" and self.rows.options.drop_duplicates)
        ]
        kept = np.flatnonzero(rows & ~np.any(left_out, axis=0))
        oddities = {kind: self.rows.numbers[own & rows] for kind, own in odd.items()}
        in_order = kept[np.argsort(self._times.moments[kept], kind="stable")]
        times = np.diff(self._times.moments[in_order]) / UNITS.get(self.unit, 1) if are_gaps else values[in_order]
        in_order = in_order[are_gaps:]
        is_unfinished = self._times.is_unfinished[in_order]
        oddities["zeros"], oddities["unfinished"] = (
            self.rows.numbers[in_order[(times == 0) & ~is_unfinished]],
            self.rows.numbers[in_order[is_unfinished]],
        )
        # A zero is a short time if the times are rounded coarsely enough for that. Otherwise it is a fault of the log.
        keeps_zeros = are_gaps or bool(times[times > 0].min(initial=np.inf) <= 3.001 * self._times.step)
        used = (times > 0) | (keeps_zeros & ~is_unfinished)
        arrivals = np.sort(self._times.local[kept]) if are_gaps and self._times.local is not None else None
        return Observations(
            times[used], is_unfinished[used], self._times.step, self.unit, are_gaps, arrivals, oddities, keeps_zeros
        )
