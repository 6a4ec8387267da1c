"""Which column of a table of claims holds what, and which columns belong to one method's results."""

import re
import shlex
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from functools import cache
from typing import NamedTuple

from modelling.errors import FieldError, InputError, did_you_mean
from modelling.logs.durations import unit_in
from modelling.reading.printed_numbers import with_spread
from modelling.reading.tables import CLEAR, Sheet
from modelling.reading.text import fold_name
from validation.claims.header_words import Meaning, meaning_of, role_of
from validation.claims.subject import Subject

_TEXTS = {"@label": "a label", "@method": "a label", "@scenario": "the scenario", "@example": "the example"}
_OF_LONG_FORM = {"@metric": "the name of the metric", "@claimed": "the claim", "@tolerance": "the tolerance"}
_PARTS = {"low": "the lower end", "high": "the upper end", "half": "the half-width", "both": "the two ends"}


def flag(name: str, value: str) -> str:
    """Advice that can be pasted into a shell."""
    return f"{name} {shlex.quote(value)}"


class Naming:
    """The usual headers, and the user's own: `columns` maps our names to the table's. `ignore` lists unwanted ones."""

    def __init__(self, subject: Subject, columns: Mapping[str, str], ignore: Sequence[str] = ()) -> None:
        self.subject, self.ignore, self.renamed = subject, [name.strip() for name in ignore], {}
        self.usual = cache(lambda *parts: meaning_of(parts, subject))
        for ours, theirs in columns.items():
            if not (roles := self.usual(ours).roles) or self.usual(ours).method:
                raise FieldError("column", f"'{ours}' is not known. {did_you_mean(ours, subject.names)}")
            self.renamed[theirs.strip()] = roles

    def is_claim(self, role: str) -> bool:
        return role in self.subject.labels.metrics or role == "@claimed"

    def is_name(self, text: str) -> bool:
        meaning = self.usual(text)
        return text in self.renamed or (bool(meaning.roles) and not (meaning.doubt or meaning.method))

    def score(self, cells: list[str]) -> int:
        """A claim together with anything else makes a clear header."""
        named = (cell for cell in cells if cell in self.renamed or (cell and not cell[0].isdigit() and len(cell) < 100))
        meanings = [(cell, self.usual(cell)) for cell in named]
        roles = {
            role
            for cell, own in meanings
            for role in self.renamed.get(cell) or (own.roles if len(own.method.split()) < 3 else ())
            if role not in ("@label", "@method")
        }
        roles -= set() if "@metric" in roles else {"@claimed", "@tolerance"}
        if not any(map(self.is_claim, roles)):
            return len(roles) * (len(roles) > 1)
        return CLEAR + len(roles) if len(roles) > 1 else CLEAR // 2 * (not self.subject.required)


class Results(NamedTuple):
    """The columns of one method: for each role its column, and each claim's columns for the parts of its interval."""

    method: str
    columns: dict[str, int]
    claims: dict[str, int]
    intervals: dict[str, dict[str, int]]
    settings: tuple[tuple[str, str], ...]


class Header:
    """A checked header. `given` are the roles that the text around the table gives for every row."""

    def __init__(self, sheet: Sheet, naming: Naming, given: Iterable[str] = ()) -> None:
        self._sheet, self._naming, self._subject = sheet, naming, naming.subject
        self._parts, self._given, self.warnings = sheet.heading.parts(), set(given), list[str]()
        self.names = _told_apart([" ".join(parts) for parts in self._parts])
        for theirs in (name for name in (*naming.renamed, *naming.ignore) if name not in self.names):
            alike = [name for name, parts in zip(self.names, self._parts, strict=True) if theirs in parts]
            raise self.fault(
                f"there is no column '{theirs}'. {did_you_mean(alike[0] if alike else theirs, self.names)}"
            )
        self.meanings = [self._meaning(n) for n in range(len(self.names))]
        self._settle()
        self.results = self._results()
        self.used = {n for own in self.results for n in (*own.columns.values(), *own.claims.values())}
        self.used |= {n for own in self.results for parts in own.intervals.values() for n in parts.values()}
        self.ignored = [name for n, name in enumerate(self.names) if name and n not in self.used]
        self._warn_of_unused()
        self._warn_of_units()

    def fault(self, cause: str) -> InputError:
        return InputError(f"{self._sheet.words[0]} {self._sheet.heading.main.number}: {cause}")

    def place(self, column: int) -> str:
        return f"{self._sheet.words[1]} {column + 1} ('{self.names[column]}')"

    def _naming_flag(self, role: str, column: int) -> str:
        return flag("--column", f"{self._subject.short_name(role).lstrip('@')}={self.names[column]}")

    def _meaning(self, column: int) -> Meaning:
        naming, name, usual = self._naming, self.names[column], self._naming.usual(*self._parts[column])
        if name in naming.renamed:
            return Meaning(
                naming.renamed[name], unit="%" * (usual.unit == "%" and self._is_share(naming.renamed[name][0]))
            )
        if name in naming.ignore or set(usual.roles) & {role for roles in naming.renamed.values() for role in roles}:
            return Meaning()
        if not naming.renamed and (own := self._subject.own_columns(self.names)):
            return Meaning((own[name][0],), own[name][1]) if name in own else Meaning()
        cells = [line.cells[column] for line in self._sheet.lines[:50] if column < len(line.cells)]
        if usual.roles and (usual.doubt or usual.part) and any(any(with_spread(cell)[1:]) for cell in cells):
            return usual._replace(doubt="", part="")  # such as `Profit (SD)` over `280.03 (0.4)`
        return usual

    def _is_share(self, role: str) -> bool:
        if metric := self._subject.labels.metrics.get(role):
            return metric.kind in ("share", "measure")
        return bool(re.search("(?i)chance|share|yield|prob", f"{role} {self._subject.describe(role)}"))

    def _with_role(self, *roles: str) -> list[int]:
        return [n for n, own in enumerate(self.meanings) if set(own.roles) & set(roles)]

    def _settle(self) -> None:
        """Decide what only the whole header can tell."""
        meanings, subject, is_claim = self.meanings, self._subject, self._naming.is_claim
        self.is_long = bool(self._with_role("@metric") and self._with_role("@claimed"))
        unsure = [own for own in meanings if own.roles and not own.is_sure and not (own.doubt or own.part)]
        methods, sure = Counter(own.method for own in unsure), {r for own in meanings if own.is_sure for r in own.roles}
        claimed = Counter(own.roles[0] for own in unsure if is_claim(own.roles[0]) and own.roles[0] not in sure)
        self._left_out: dict[int, str] = {}
        for n, own in enumerate(meanings):
            role = own.roles[0] if own.roles else ""
            is_a_method = own.names_a_method or methods[own.method] > 1 or claimed[role] > 1
            if self.is_long:
                is_used = not (role in subject.labels.metrics or own.method or own.is_starred or own.part)
                if role and not is_used and (subject.is_parameter(role) or role in subject.decisions):
                    self._left_out[n] = role
            elif role == "@tolerance":
                meanings[n], is_used = Meaning(part="half"), True
            elif role.startswith("@"):
                is_used = role not in _OF_LONG_FORM and not own.doubt and (own.is_sure or role == "@policy")
            else:
                is_used = own.is_sure or (is_a_method and not subject.is_parameter(role)) or not role
                if role and not (is_used or own.part or (own.doubt and is_claim(role))):
                    self._left_out[n] = role
            meanings[n] = meanings[n] if is_used or (own.part and not self.is_long) else Meaning()
        roles = [own.roles for own in meanings]
        try:
            self.warnings += subject.settled(self.names, roles)
        except InputError as error:
            raise self.fault(str(error)) from None
        meanings[:] = [own._replace(roles=settled) for own, settled in zip(meanings, roles, strict=True)]
        self._take_plain_levels_for_maxima()
        for n, own in enumerate(meanings):
            if own.roles and not own.part:
                self._check_words(n, own)

    def _take_plain_levels_for_maxima(self) -> None:
        """Beside R* and one profit, a plain R is the maximum of the search, as in the paper's tables."""
        claims = Counter(r for own in self.meanings for r in own.roles if self._naming.is_claim(r) and not own.doubt)
        starred = {role for own in self.meanings if own.is_starred for role in own.roles}
        for n, own in enumerate(self.meanings):
            is_plain = own.roles and not own.is_starred and not own.method
            if is_plain and set(own.roles) <= starred & self._subject.maxima.keys() and set(claims.values()) == {1}:
                self.meanings[n] = own._replace(roles=tuple(self._subject.maxima[role] for role in own.roles))
        if max(claims.values(), default=0) > 1:
            for n, own in enumerate(self.meanings):
                twins = [other for other in self.meanings if other.roles == own.roles and other.method == own.method]
                if own.roles and own.is_starred and not all(other.is_starred for other in twins):
                    self.meanings[n] = own._replace(method=f"{own.method} optimal".strip())

    def _check_words(self, column: int, own: Meaning) -> None:
        """Refuse words in a header which say that its values are not those of its role."""
        role, place, ignore = own.roles[0], self.place(column), flag("--ignore", self.names[column])
        name, is_claim = self._subject.short_name(role), self._naming.is_claim(role)
        if own.doubt == "mean time":
            raise self.fault(f"{place} must be a rate, which is 1 over the mean time.")
        if own.doubt and is_claim:
            self.meanings[column] = Meaning()
            self._left_out.setdefault(-1 - column, role)
        elif own.doubt and any(n != column and not self.meanings[n].doubt for n in self._with_role(role)):
            self.meanings[column] = Meaning()
        elif own.doubt:
            advice = (
                f"Put the values of {name} itself in the table. If these are those, give "
                f"{self._naming_flag(role, column)}"
            )
            raise self.fault(
                f"{place} says '{own.doubt}', so it does not hold {name}. {advice}. To leave it out, give {ignore}."
            )
        elif own.is_in_multiples and not role.startswith("@"):
            raise self.fault(f"{place} is in multiples. Give it in the unit of the other columns.")
        elif own.unit == "%" and not (role.startswith("@") or self._is_share(role)):
            raise self.fault(f"{place} is not a share, so it cannot be in per cent. To leave it out, give {ignore}.")

    def _missing(self, wanted: str, role: str) -> InputError:
        for column, own in self._left_out.items():
            if own == role and column < 0:
                others = [
                    n for n, name in enumerate(self.names) if name and not self.meanings[n].roles and n != -1 - column
                ]
                advice = self._naming_flag(role, others[-1]) if others else f"--column {wanted}=HEADER"
                return self.fault(
                    f"{self.place(-1 - column)} is not the {wanted} itself. Say which column is, such as with {advice}."
                )
        for column in self._with_role(self._subject.maxima.get(role, "")):
            advice = f"Add a column {wanted}, or if this is it, give {self._naming_flag(role, column)}"
            return self.fault(f"{self.place(column)} is the maximum of {wanted}, and not the policy's. {advice}.")
        unused = [name for name, own in zip(self.names, self.meanings, strict=True) if name and not own.roles]
        near = [self.names[n] for n, own in self._left_out.items() if own == role] or get_close_matches(
            wanted, unused, n=1, cutoff=0.5
        )
        if near:
            return self.fault(
                f"there is no column {wanted}. If '{near[0]}' is it, give {flag('--column', f'{wanted}={near[0]}')}."
            )
        return self.fault(f"there is no column {wanted}. Add it, or give --column {wanted}=HEADER.")

    def _results(self) -> list[Results]:
        claims = [
            n
            for n, own in enumerate(self.meanings)
            if own.roles and self._naming.is_claim(own.roles[0]) and not own.part
        ]
        if not claims:
            doubted = [role for role in self._left_out.values() if self._naming.is_claim(role)]
            raise self._missing(*[doubted[0] if doubted else self._subject.labels.main] * 2)
        groups: dict[tuple[str, tuple[tuple[str, str], ...]], list[int]] = {}
        for n in claims:
            groups.setdefault((self.meanings[n].method, self.meanings[n].settings), []).append(n)
        first = self.meanings[claims[0]]
        if len(groups) == 1 and first.method and not first.names_a_method:
            self.warnings.append(
                f"The column '{self.names[claims[0]]}' is read as plain {first.roles[0]}. '{first.method}' is taken "
                "for the name of a method."
            )
        return [self._results_of(*key, own, claims, is_alone=len(groups) == 1) for key, own in groups.items()]

    def _results_of(
        self, method: str, settings: tuple[tuple[str, str], ...], own: list[int], claims: list[int], *, is_alone: bool
    ) -> Results:
        candidates: dict[str, list[int]] = {}
        for n, meaning in enumerate(self.meanings):
            for role in meaning.roles if not meaning.part and (n in own or n not in claims) else ():
                candidates.setdefault(role, []).append(n)
        columns = {}
        for role, found in candidates.items():
            same = [n for n in found if (self.meanings[n].method, self.meanings[n].settings) == (method, settings)]
            common = [n for n in found if not self.meanings[n].method and not self.meanings[n].settings]
            chosen = same or common or found
            if len(chosen) > 1 and role not in ("@label", "@method"):
                trap = ", or write R for the level and r for the return rate" * (role in ("R", "returns.rate"))
                advice = f"Leave one out with {flag('--ignore', self.names[chosen[1]])}{trap}."
                raise self.fault(f"{self.place(chosen[0])} and {self.place(chosen[1])} mean the same. {advice}")
            columns[role] = chosen[0]
        self._check_policy(columns, dict(settings))
        name = " ".join(
            [method, *(f"{self._subject.short_name(role).lstrip('@')} = {value}" for role, value in settings)]
        ).strip()
        claimed = {role: columns.pop(role) for role in (*self._subject.labels.metrics, "@claimed") if role in columns}
        claimed = dict(sorted(claimed.items(), key=lambda item: item[0] != self._subject.labels.main))
        intervals = {role: self._interval(role, n, claims) for role, n in claimed.items()}
        return Results("" if is_alone else name or "plain", columns, claimed, intervals, settings)

    def _interval(self, role: str, column: int, claims: list[int]) -> dict[str, int]:
        """A column for part of an interval belongs to the claim that it names, or else to the last one before it."""
        found, method = {}, self.meanings[column].method
        for n, own in enumerate(self.meanings):
            is_next = not own.roles and max((claim for claim in claims if claim < n), default=None) == column
            if (
                own.part
                and not own.doubt
                and (
                    (own.roles == (role,) and own.method == method) or (is_next and own.method in ("", "width", method))
                )
            ):
                found[own.part] = n
        return found if found.keys() & {"half", "both"} or found.keys() >= {"low", "high"} else {}

    def _check_policy(self, columns: dict[str, int], settings: Mapping[str, str]) -> None:
        subject = self._subject
        if "@prices" in columns and not set(subject.labels.continuous_decisions) & columns.keys():
            n, prices = (
                columns["@prices"],
                tuple(d for d in subject.required if d not in subject.labels.whole_decisions),
            )
            self.meanings[n] = self.meanings[n]._replace(roles=prices)
            columns |= dict.fromkeys(prices, n)
        columns.pop("@prices", None)
        missing = [name for name in subject.required or subject.decisions if name not in columns]
        if "@policy" in columns and not missing:  # the column then only names the policy
            self.meanings[columns["@policy"]] = Meaning(("@label",))
            columns.setdefault("@label", columns.pop("@policy"))
        elif "@policy" not in columns:
            for name in (name for name in subject.required if name not in (*columns, *settings, *self._given)):
                raise self._missing(name, name)

    def _warn_of_unused(self) -> None:
        subject = self._subject
        if subject.own_columns(self.names):
            return
        known = [name for name in (*subject.names, *subject.keys, "scenario") if name not in subject.labels.metrics]
        # A header may give `desk.servers` as `Servers`, or as `Servers at desk`.
        steps = {key: key.rpartition(".") for key in reversed(subject.keys)}
        by_fold = {fold_name(text): key for key, (part, _, last) in steps.items() for text in (last, last + part)}
        by_fold |= {fold_name(name): name for name in (*known, subject.labels.main)}
        taken = {role for roles in self._naming.renamed.values() for role in roles}
        for n, name in enumerate(self.names):
            if n in self.used:
                own = self.meanings[n]
                if own.method and own.roles and self._subject.is_parameter(own.roles[0]) and len(self.results) == 1:
                    self.warnings.append(
                        f"The column '{name}' is read as plain {self._subject.short_name(own.roles[0])}, whatever "
                        f"'{own.method}' means."
                    )
            elif name and name not in self._naming.ignore:
                near = get_close_matches(fold_name(name), by_fold, n=1, cutoff=0.8)
                role = self._left_out.get(n) or (role_of(by_fold[near[0]], self._subject) if near else None)
                if role and role not in taken and not (self.is_long and self._naming.is_claim(role)):
                    self.warnings.append(
                        f"The column '{name}' was not used. If it is {self._subject.short_name(role).lstrip('@')}, "
                        f"give {self._naming_flag(role, n)}."
                    )

    def _warn_of_units(self) -> None:
        found = (re.search(r"[(\[](?:.*[/ ])?(\w+)[)\]]", self.names[n]) for n in sorted(self.used))
        if len(units := {unit_in(f"({own[1]})") for own in found if own} - {None}) > 1:
            self.warnings.append(
                f"The headers have times in {' and in '.join(sorted(map(str, units)))}, and none is converted. Give "
                "them all in one unit."
            )

    def readings(self) -> dict[str, str]:
        """For each column that is used, how it is read."""
        found, subject = dict[int, str](), self._subject
        for own in self.results:
            for role, parts in own.intervals.items():
                found |= {n: f"{_PARTS[part]} of the interval for {role}" for part, n in parts.items()}
            for role, n in own.claims.items():
                found[n] = (
                    f"a claim of {role}"
                    + f", by {own.method}" * bool(own.method)
                    + ", in per cent" * (self.meanings[n].unit == "%")
                )
            for role, n in own.columns.items():
                names = ", ".join(map(subject.short_name, self.meanings[n].roles))
                kind = "parameter" if subject.is_parameter(role) else "decision"
                rest = ", ".join(name for name in subject.required or subject.decisions if name not in own.columns)
                words = _TEXTS | {
                    "@policy": f"the decisions {rest}",
                    "@maxima": f"the maxima of {', '.join(subject.maxima)}",
                }
                is_maximum = role in subject.maxima.values()
                found[n] = words.get(role) or (
                    f"the maximum of {names.replace('max_', '')}"
                    if is_maximum
                    else f"the {kind}{'s' * (',' in names)} {names}"
                )
        found |= {n: _OF_LONG_FORM[role] for n in found for role in self.meanings[n].roles if role in _OF_LONG_FORM}
        return {self.names[n]: found[n] for n in sorted(found)}


def _told_apart(names: list[str]) -> list[str]:
    """A name that is repeated gets its count, as in `profit #2`."""
    seen: Counter[str] = Counter()
    found = []
    for name in names:
        seen[name] += 1
        found.append(f"{name} #{seen[name]}" if name and seen[name] > 1 else name)
    return found
