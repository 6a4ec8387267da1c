"""How far each stamp's clock is ahead of UTC, by the name of its zone or by the zone that the user gives."""

import datetime
import zoneinfo
from collections.abc import Sequence
from functools import cache

import numpy as np

from modelling.arrays import Floats
from modelling.errors import FieldError
from modelling.logs.stamps import DAY, OFFSET, Stamps

_HOUR = 3600
_NAMES = {
    -10: "HST", -9: "AKST", -8: "PST AKDT", -7: "MST PDT", -6: "CST MDT", -5: "EST CDT", -4: "AST EDT", -3.5: "NST",
    -3: "ADT", -2.5: "NDT", 0: "Z UTC GMT WET", 1: "BST IST WEST CET MEZ", 2: "CEST MESZ EET SAST", 3: "EEST MSK",
    8: "AWST HKT SGT", 9: "JST KST", 9.5: "ACST", 10: "AEST", 10.5: "ACDT", 11: "AEDT", 12: "NZST", 13: "NZDT",
}  # fmt: skip
_HOURS_AHEAD = {name: hours for hours, names in _NAMES.items() for name in names.split()}
# Each of these has several meanings, and has the one above only in a log that also has its partner.
_PARTNERS = {"CST": "CDT", "PST": "PDT", "MST": "MDT", "AST": "ADT", "BST": "GMT", "IST": "GMT"}
_WITH_SUMMER_TIME = ("Europe/Berlin", "Europe/London", "America/New_York", "Australia/Sydney")
_MATTERS = 0.01  # as a share of the mean


@cache
def _known() -> dict[str, str]:
    return {key.lower(): key for key in zoneinfo.available_timezones()}


def zone_named(name: str) -> zoneinfo.ZoneInfo:
    if (key := _known().get(name.strip().lower().replace(" ", "_"))) is None:
        raise FieldError("zone", f"'{name}' is not known. Give one such as Europe/Berlin, America/Chicago or UTC.")
    return zoneinfo.ZoneInfo(key)


def _offsets(zone: zoneinfo.ZoneInfo, local: Floats) -> tuple[Floats, Floats]:
    """The seconds ahead of UTC, by the rule before a change of the clocks and by the rule after it.

    They differ only in the hour that comes twice, where the first is the larger, and in the hour that is skipped.
    """

    def at(moments: Floats, fold: int = 0) -> Floats:
        first = datetime.datetime(1970, 1, 1, tzinfo=zone)
        stamps = ((first + datetime.timedelta(seconds=moment)).replace(fold=fold) for moment in moments.tolist())
        return np.array([(stamp.utcoffset() or datetime.timedelta()).total_seconds() for stamp in stamps])

    local = np.clip(np.nan_to_num(local), 0, 2**33)
    days, day_of = np.unique(local // DAY * DAY, return_inverse=True)
    before = at(days)[day_of]
    after, changes = before.copy(), before != at(days + DAY, 1)[day_of]
    before[changes], after[changes] = at(local[changes]), at(local[changes], 1)
    return before, after


def occurrences(zone: str | None, local: Floats) -> Floats:
    """How often each moment came on the local clock: twice as the clocks went back, and never as they went forward."""
    if zone is None:
        return np.ones(local.shape)
    before, after = _offsets(zone_named(zone), local.ravel())
    return np.asarray(1 + np.sign(before - after)).reshape(local.shape)


def with_zones(columns: Sequence[Stamps], zone: str | None) -> tuple[list[Floats], list[str]]:
    """The seconds ahead of UTC for the arrivals, or for the starts and the ends, and any warnings."""
    local, names = np.array([stamps.local for stamps in columns]), np.array([stamps.zones for stamps in columns])
    ahead = np.where(names == OFFSET, [stamps.ahead for stamps in columns], np.nan)
    used, warnings = set(names.ravel().tolist()) - {""}, []
    places = {name for name in used if "/" in name and name.lower() in _known()}  # such as Europe/Berlin
    short = used - places - {OFFSET}
    unclear = {name for name in short if name not in _HOURS_AHEAD or _PARTNERS.get(name, name) not in used}
    if unclear and len(used) > 1 and zone is None:
        warnings.append(
            f"The stamps are in the time zones {' and '.join(sorted(short))}, and it is not clear which zone "
            f"{min(unclear)} is. So the names are not used, and a time from one zone to another is wrong. Say which it "
            "is, as in --zone 'America/Chicago'."
        )
    else:
        for name in short - unclear:
            ahead[names == name] = _HOUR * _HOURS_AHEAD[name]
    later = ahead.copy()
    for place in [*places, *([] if zone is None else [zone])]:
        is_there = (names == place if place in places else np.isnan(ahead)) & ~np.isnan(local)
        ahead[is_there], later[is_there] = _offsets(zone_named(place), local[is_there])
    is_twice, ends_too_soon = ahead > later, local[-1] - ahead[-1] < local[0] - ahead[0]
    ahead[-1] = np.where(is_twice[-1] & ends_too_soon, later[-1], ahead[-1])
    if is_twice.any():
        warnings.append(
            f"The hour that came twice, when the clocks went back, holds {is_twice.sum():,} of the stamps. Each is "
            "taken as the earlier one, unless a job would then end before its start. Some may be an hour out."
        )
    # A stamp with no zone is on the clock of the other stamp in its row, or else on the usual one.
    ahead = np.where(np.isnan(ahead), ahead[::-1], ahead)
    usual = 0.0 if np.isnan(ahead).all() else float(np.nanmedian(ahead))
    return list(np.nan_to_num(ahead, nan=usual)), warnings


def of_summer_time(starts: Floats, ends: Floats) -> list[str]:
    """A warning if jobs with no time zone ran through a night on which many countries change their clocks."""
    is_known = ends - starts > -_HOUR
    starts, ends = starts[is_known], ends[is_known]
    for name in _WITH_SUMMER_TIME if len(starts) else ():
        before, after = _offsets(zoneinfo.ZoneInfo(name), np.append(starts, ends))
        if (before < after).any():  # a stamp in the hour that this zone skipped
            continue
        is_across = before[: len(starts)] != after[len(starts) :]
        if _HOUR * is_across.sum() > _MATTERS * np.abs(ends - starts).sum():
            day = np.datetime64(int(ends[is_across].min() // DAY), "D")
            return [
                f"In {name} and other zones, the clocks changed by an hour shortly before a stamp of {day}. If they "
                f"did so where this log was kept, {is_across.sum():,} of its times may be an hour out. Give its time "
                f"zone, as in --zone '{name}', or --zone 'UTC' if its clock never changes."
            ]
    return []
