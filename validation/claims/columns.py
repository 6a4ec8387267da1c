"""Which column of a table of claims holds what, and which columns belong to one method's results."""

import re
import shlex
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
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

_OF_LONG_FORM = {"@metric": "the name of the metric", "@claimed": "the claim", "@tolerance": "the tolerance"}
_IN_WORDS = {"@label": "a label", "@method": "a label", "@scenario": "the scenario", "@example": "the example"}
_PARTS = {"low": "the lower end", "high": "the upper end", "half": "the half-width", "both": "the two ends"}
LABELS = ("@label", "@method")


class Naming:
    """The usual headers, and the user's own: `columns` maps our names to the table's. `ignore` lists unwanted ones."""

    def __init__(self, subject: Subject, columns: Mapping[str, str], ignore: Sequence[str] = ()) -> None:
        self.subject, self.ignore, self.renamed = subject, [name.strip() for name in ignore], {}
        self.usual = cache(lambda *parts: meaning_of(parts, subject))
        for ours, theirs in columns.items():
            if not (roles := self.usual(ours).roles) or self.usual(ours).method:
                raise FieldError("column", f"'{ours}' is not known. {did_you_mean(ours, subject.names)}")
            self.renamed[theirs.strip()] = roles
        self.taken = {role for roles in self.renamed.values() for role in roles}

    def is_name(self, text: str) -> bool:
        meaning = self.usual(text)
        return text in self.renamed or (bool(meaning.roles) and not (meaning.doubt or meaning.method))

    def score(self, cells: list[str]) -> int:
        """A claim together with anything else makes a clear header."""
        roles: set[str] = set()
        for cell in cells:
            if cell in self.renamed:
                roles.update(self.renamed[cell])
            elif 0 < len(cell) < 100 and not cell[0].isdigit() and len(self.usual(cell).method.split()) < 3:
                roles.update(self.usual(cell).roles)
        roles -= {*LABELS} if "@metric" in roles else {*LABELS, *_OF_LONG_FORM}
        has_claim = any(map(self.subject.is_claim, roles))
        if len(roles) > 1:
            return len(roles) + CLEAR * has_claim
        return CLEAR // 2 if has_claim and not self.subject.required else 0


@dataclass(eq=False, kw_only=True)
class Column(Meaning):
    """`number` counts from 0, and `place` names it in a message. If it is left out, `suspected` is what it may hold."""

    number: int
    name: str
    place: str
    suspected: str = ""

    def leave_out(self, *, may_be_meant: bool = False) -> None:
        self.suspected = self.role if may_be_meant else ""
        self.roles, self.part = (), ""


class Results(NamedTuple):
    """The columns of one method: for each role its column, and each claim's columns for the parts of its interval."""

    method: str
    columns: dict[str, Column]
    claims: dict[str, Column]
    intervals: dict[str, dict[str, Column]]
    settings: tuple[tuple[str, str], ...]


class Header:
    """A checked header. `given` are the roles that the text around the table gives for every row.

    Attributes:
        used: For each column that is used, in the table's order, how it is read.
    """

    def __init__(self, sheet: Sheet, naming: Naming, given: Collection[str]) -> None:
        self._sheet, self._naming, self._subject, self._given = sheet, naming, naming.subject, given
        self.warnings: list[str] = []
        parts = sheet.heading.parts()
        self.names = _told_apart([" ".join(texts) for texts in parts])
        for theirs in (name for name in (*naming.renamed, *naming.ignore) if name not in self.names):
            alike = next((name for name, texts in zip(self.names, parts, strict=True) if theirs in texts), theirs)
            raise self.fault(f"there is no column '{theirs}'. {did_you_mean(alike, self.names)}")
        self._we_wrote = self._subject.own_columns(self.names)
        self.columns: list[Column] = []
        for n, name in enumerate(self.names):
            meaning, place = self._meaning(n, parts[n]), f"{sheet.words[1]} {n + 1} ('{name}')"
            self.columns.append(Column(**vars(meaning), number=n, name=name, place=place))
        self._is_long = bool(self._with_role("@metric") and self._with_role("@claimed"))
        self._leave_out_unclear()
        self._settle()
        self._claims = [column for column in self.columns if self._subject.is_claim(column.role) and not column.part]
        self.results = self._results()
        readings = {column: how for results in self.results for column, how in self._readings(results)}
        self.used = {column: readings[column] for column in self.columns if column in readings}
        self.ignored = [column.name for column in self.columns if column.name and column not in self.used]
        if not self._we_wrote:
            self._warn_of_unused()
        self._warn_of_units()

    def fault(self, cause: str) -> InputError:
        return InputError(f"{self._sheet.words[0]} {self._sheet.heading.main.number}: {cause}")

    def _naming_flag(self, role: str, name: str) -> str:
        return "--column " + shlex.quote(f"{self._subject.short_name(role)}={name}")

    def _meaning(self, number: int, parts: tuple[str, ...]) -> Meaning:
        naming, name, usual = self._naming, self.names[number], self._naming.usual(*parts)
        if roles := naming.renamed.get(name):
            return Meaning(roles, unit="%" if usual.unit == "%" and self._is_share(roles[0]) else "")
        if name in naming.ignore or naming.taken.intersection(usual.roles):
            return Meaning()
        if self._we_wrote and not naming.renamed:
            return Meaning((self._we_wrote[name][0],), self._we_wrote[name][1]) if name in self._we_wrote else Meaning()
        has_spreads = any(any(with_spread(line.cell(number))[1:]) for line in self._sheet.lines[:50])
        if usual.roles and has_spreads:
            return replace(usual, doubt="", part="")  # such as `Profit (SD)` over `280.03 (0.4)`
        return usual

    def _is_share(self, role: str) -> bool:
        if metric := self._subject.labels.metrics.get(role):
            return metric.kind in ("share", "measure")
        return bool(re.search("(?i)chance|share|yield|prob", f"{role} {self._subject.describe(role)}"))

    def _with_role(self, role: str) -> list[Column]:
        return [column for column in self.columns if role in column.roles]

    def _leave_out_unclear(self) -> None:
        """Words beside a name may change its meaning, unless the header shows that they name a method."""
        subject = self._subject
        unsure = [c for c in self.columns if c.role and not (c.is_sure or c.doubt or c.part)]
        sure = {role for column in self.columns if column.is_sure for role in column.roles}
        methods = Counter(column.method for column in unsure)
        claimed = Counter(column.role for column in unsure if subject.is_claim(column.role) and column.role not in sure)
        for column in self.columns:
            role = column.role
            if self._is_long:
                if role in subject.labels.metrics or column.method or column.is_starred or column.part:
                    column.leave_out(may_be_meant=subject.is_input(role))
            elif role == "@tolerance":
                column.roles, column.method, column.doubt, column.part = (), "", "", "half"
            elif column.part:
                continue
            elif role.startswith("@"):
                if role in _OF_LONG_FORM or column.doubt or not (column.is_sure or role == "@policy"):
                    column.leave_out()
            elif not column.is_sure:
                is_a_method = column.names_a_method or methods[column.method] > 1 or claimed[role] > 1
                if subject.is_parameter(role) or not is_a_method:
                    column.leave_out(may_be_meant=not (column.doubt and subject.is_claim(role)))

    def _settle(self) -> None:
        """Decide what only the whole header can tell."""
        subject, roles = self._subject, [column.roles for column in self.columns]
        try:
            self.warnings += subject.settled(self.names, roles)
        except InputError as error:
            raise self.fault(str(error)) from None
        for column, settled in zip(self.columns, roles, strict=True):
            column.roles = settled
        named = [column for column in self.columns if column.roles]
        claims = Counter(column.role for column in named if subject.is_claim(column.role) and not column.doubt)
        most_claims = max(claims.values(), default=0)
        starred = {role for column in named if column.is_starred for role in column.roles} & subject.maxima.keys()
        for column in named:
            # Beside R* and one profit, a plain R is the maximum of the search, as in the paper's tables.
            if most_claims == 1 and not (column.is_starred or column.method) and starred.issuperset(column.roles):
                column.roles = tuple(subject.maxima[role] for role in column.roles)
            twins = (other for other in named if (other.roles, other.method) == (column.roles, column.method))
            if most_claims > 1 and column.is_starred and not all(twin.is_starred for twin in twins):
                column.method = f"{column.method} optimal".strip()
        for column in named:
            if not column.part:
                self._check_words(column)

    def _check_words(self, column: Column) -> None:
        """Refuse words in a header which say that its values are not those of its role."""
        role, place, name = column.role, column.place, self._subject.short_name(column.role)
        ignore = f"To leave it out, give --ignore {shlex.quote(column.name)}."
        if column.doubt == "mean time":
            raise self.fault(f"{place} must be a rate, which is 1 over the mean time.")
        if column.doubt and (self._subject.is_claim(role) or not all(other.doubt for other in self._with_role(role))):
            column.leave_out(may_be_meant=self._subject.is_claim(role))
        elif column.doubt:
            raise self.fault(
                f"{place} says '{column.doubt}', so it does not hold {name}. Put the values of {name} itself in the "
                f"table. If these are those, give {self._naming_flag(role, column.name)}. {ignore}"
            )
        elif column.is_in_multiples and not role.startswith("@"):
            raise self.fault(f"{place} is in multiples. Give it in the unit of the other columns.")
        elif column.unit == "%" and not (role.startswith("@") or self._is_share(role)):
            raise self.fault(f"{place} is not a share, so it cannot be in per cent. {ignore}")

    def _is_statistic(self, column: Column) -> bool:
        """Whether it is about a claim, as `Profit (SD)` is, and so was left out."""
        return bool(column.doubt) and self._subject.is_claim(column.suspected)

    def _missing(self, role: str) -> InputError:
        seeming = [column for column in self.columns if column.suspected == role]
        unused = [column.name for column in self.columns if column.name and not column.roles]
        for column in filter(self._is_statistic, seeming):
            advice = self._naming_flag(role, ["HEADER", *(name for name in unused if name != column.name)][-1])
            return self.fault(f"{column.place} is not the {role} itself. Say which column is, such as with {advice}.")
        for column in self._with_role(self._subject.maxima.get(role, "")):
            advice = f"Add a column {role}, or if this is it, give {self._naming_flag(role, column.name)}"
            return self.fault(f"{column.place} is the maximum of {role}, and not the policy's. {advice}.")
        for name in [column.name for column in seeming] or get_close_matches(role, unused, n=1, cutoff=0.5):
            return self.fault(f"there is no column {role}. If '{name}' is it, give {self._naming_flag(role, name)}.")
        return self.fault(f"there is no column {role}. Add it, or give --column {role}=HEADER.")

    def _results(self) -> list[Results]:
        if not self._claims:
            suspected = (column.suspected for column in self.columns)
            raise self._missing(next(filter(self._subject.is_claim, suspected), self._subject.labels.main))
        groups, first = dict.fromkeys((column.method, column.settings) for column in self._claims), self._claims[0]
        results = [self._results_of(*group) for group in groups]
        if len(results) > 1:
            return results
        if first.method and not first.names_a_method:
            self.warnings.append(
                f"The column '{first.name}' is read as plain {first.role}. '{first.method}' is taken for the name of "
                "a method."
            )
        return [results[0]._replace(method="")]

    def _results_of(self, method: str, settings: tuple[tuple[str, str], ...]) -> Results:
        """For each role, the method's own column, or else one that is common to all methods."""
        subject, columns = self._subject, dict[str, Column]()
        own = [column for column in self.columns if (column.method, column.settings) == (method, settings)]
        usable = [c for c in self.columns if not c.part and (c in own or c not in self._claims)]
        for role in dict.fromkeys(role for column in usable for role in column.roles):
            holders = [column for column in usable for held in column.roles if held == role]
            common = [column for column in holders if not column.method and not column.settings]
            columns[role], *others = [column for column in holders if column in own] or common or holders
            if others and role not in LABELS:
                trap = ", or write R for the level and r for the return rate" if role in ("R", "returns.rate") else ""
                advice = f"Leave one out with --ignore {shlex.quote(others[0].name)}{trap}."
                raise self.fault(f"{columns[role].place} and {others[0].place} mean the same. {advice}")
        self._check_policy(columns, {*dict(settings), *self._given})
        name = " ".join([method, *(f"{subject.short_name(role)} = {value}" for role, value in settings)]).strip()
        in_order = (subject.labels.main, *subject.labels.metrics, "@claimed")
        claims = {role: columns.pop(role) for role in in_order if role in columns}
        intervals = {role: self._interval(column) for role, column in claims.items()}
        return Results(name or "plain", columns, claims, intervals, settings)

    def _interval(self, claim: Column) -> dict[str, Column]:
        """A column for part of an interval belongs to the claim that it names, or else to the last one before it."""
        parts, last = {}, None
        for column in self.columns:
            last = column if column in self._claims else last
            is_named = (column.roles, column.method) == (claim.roles, claim.method)
            is_next = last is claim and not column.roles and column.method in ("", "width", claim.method)
            if column.part and not column.doubt and (is_named or is_next):
                parts[column.part] = column
        return parts if parts.keys() & {"half", "both"} or parts.keys() >= {"low", "high"} else {}

    def _check_policy(self, columns: dict[str, Column], given: set[str]) -> None:
        subject, prices = self._subject, columns.pop("@prices", None)
        if prices and columns.keys().isdisjoint(subject.labels.continuous_decisions):
            prices.roles = tuple(name for name in subject.required if name not in subject.labels.whole_decisions)
            columns |= dict.fromkeys(prices.roles, prices)
        if "@policy" not in columns:
            for name in (name for name in subject.required if name not in columns and name not in given):
                raise self._missing(name)
        elif not self._left_to_policy(columns):  # the column then only names the policy
            label = columns.pop("@policy")
            label.roles, label.method, label.settings = ("@label",), "", ()
            columns.setdefault("@label", label)

    def _left_to_policy(self, columns: Collection[str]) -> list[str]:
        return [name for name in self._subject.required or self._subject.decisions if name not in columns]

    def _readings(self, results: Results) -> Iterator[tuple[Column, str]]:
        subject = self._subject
        words = _IN_WORDS | _OF_LONG_FORM | {"@maxima": f"the maxima of {', '.join(subject.maxima)}"}
        words["@policy"] = f"the decisions {', '.join(self._left_to_policy(results.columns))}"
        for role, claim in results.claims.items():
            for part, column in results.intervals[role].items():
                yield column, f"{_PARTS[part]} of the interval for {role}"
            by, unit = results.method and f", by {results.method}", ", in per cent" if claim.unit == "%" else ""
            yield claim, words.get(role, f"a claim of {role}{by}{unit}")
        for role, column in results.columns.items():
            names = ", ".join(map(subject.short_name, column.roles))
            if role in subject.maxima.values():
                yield column, f"the maximum of {names.replace('max_', '')}"
            else:
                kind = "parameter" if subject.is_parameter(role) else "decision"
                yield column, words.get(role, f"the {kind}{'s' * (',' in names)} {names}")

    def _warn_of_unused(self) -> None:
        subject = self._subject
        known = [name for name in (*subject.names, *subject.keys, "scenario") if name not in subject.labels.metrics]
        # A header may give `desk.servers` as `Servers`, or as `Servers at desk`.
        steps = {key: key.rpartition(".") for key in reversed(subject.keys)}
        by_fold = {fold_name(text): key for key, (part, _, last) in steps.items() for text in (last, last + part)}
        by_fold |= {fold_name(name): name for name in (*known, subject.labels.main)}
        for column in self.columns:
            name = column.name
            if column in self.used:
                if column.method and subject.is_parameter(column.role) and len(self.results) == 1:
                    plain = f"plain {subject.short_name(column.role)}"
                    self.warnings.append(f"The column '{name}' is read as {plain}, whatever '{column.method}' means.")
            elif name and name not in self._naming.ignore:
                role = "" if self._is_statistic(column) else column.suspected
                if not role and (near := get_close_matches(fold_name(name), by_fold, n=1, cutoff=0.8)):
                    role = role_of(by_fold[near[0]], subject)
                if role and role not in self._naming.taken and not (self._is_long and subject.is_claim(role)):
                    advice = f"If it is {subject.short_name(role)}, give {self._naming_flag(role, name)}."
                    self.warnings.append(f"The column '{name}' was not used. {advice}")

    def _warn_of_units(self) -> None:
        brackets = (re.search(r"[(\[](?:.*[/ ])?(\w+)[)\]]", column.name) for column in self.used)
        units = sorted({unit for match in brackets if match and (unit := unit_in(f"({match[1]})"))})
        if len(units) > 1:
            times = f"times in {' and in '.join(units)}"
            self.warnings.append(f"The headers have {times}, and none is converted. Give them all in one unit.")


def _told_apart(names: list[str]) -> list[str]:
    """A name that is repeated gets its count, as in `profit #2`."""
    counts = (names[: n + 1].count(name) for n, name in enumerate(names))
    return [f"{name} #{count}" if name and count > 1 else name for name, count in zip(names, counts, strict=True)]
