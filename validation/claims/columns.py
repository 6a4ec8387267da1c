"""Which column of a table of claims holds what. A column's role is a policy value, a metric, a dotted key or a word."""

import re
from collections.abc import Mapping
from difflib import get_close_matches

from modelling.errors import FieldError, InputError, did_you_mean
from modelling.plant.metrics import METRICS
from modelling.plant.names import KEY_OF_SYMBOL, KEYS
from modelling.plant.policy import DECISIONS
from modelling.reading.tables import MAX_COLUMNS, Line
from modelling.reading.text import fold_name

MAXIMA = ("max_R", "max_S1", "max_S2")
LABELS = ("name", "label", "problem", "case", "id")
WORDS = ("scenario", "example", "policy", *LABELS)

_ROLES = (
    {fold_name(name): name for name in (*KEYS, *METRICS, *DECISIONS[1:], *MAXIMA, *WORDS)}
    | {fold_name(symbol): key for symbol, key in KEY_OF_SYMBOL.items()}
    | {fold_name(f"claimed {name}"): name for name in METRICS}
    | {"r,s1,s2,p1,p2": "policy", "returnrate": "returns.rate", "purchaseprice": "returns.purchase_price"}
)
_UNIT = re.compile(r"(?<=\S)\s*[(\[]([^()\[\]]*)[)\]]\s*$")
_MULTIPLES = re.compile(r"000|thousand|million|\b[kM] ?[$€£]|[$€£] ?[kmM]\b")


def _usual_role(header: str) -> str | None:
    name = re.sub(r"[\\{}]", "", _UNIT.sub("", header[:200])).strip().strip("()*:$\u200b ")
    return "R" if fold_name(name) == "r" and name.isupper() else _ROLES.get(fold_name(name))


def is_share(role: str) -> bool:
    return role in METRICS and METRICS[role].kind == "share"


class Naming:
    """The usual headers, and the user's own: `columns` maps our names to the table's."""

    def __init__(self, columns: Mapping[str, str]) -> None:
        self.renamed = {}
        for ours, theirs in columns.items():
            if not (role := _usual_role(ours)):
                known = [*DECISIONS, *METRICS, *KEY_OF_SYMBOL]
                raise FieldError("column", f"'{ours}' is not known. {did_you_mean(ours, known)}")
            self.renamed[theirs.strip()] = role

    def role(self, header: str) -> str | None:
        usual = _usual_role(header)
        return self.renamed.get(header.strip()) or (None if usual in self.renamed.values() else usual)

    def score(self, cells: list[str]) -> int:
        return len(set(map(self.role, cells[:MAX_COLUMNS])) & {*DECISIONS, "policy", *METRICS})


class Header:
    """A checked header row. `columns` gives the position of each role."""

    def __init__(self, line: Line, naming: Naming) -> None:
        self._line, self.names = line.number, [str(cell).strip() for cell in line.cells]
        if absent := [theirs for theirs in naming.renamed if theirs not in self.names]:
            raise self.fault(f"there is no column '{absent[0]}'. {did_you_mean(absent[0], self.names)}")
        self.columns: dict[str, int] = {}
        for column, role in enumerate(map(naming.role, self.names)):
            if role in self.columns and role not in LABELS:
                trap = ", or write R for the level and r for the return rate" if role in ("R", "returns.rate") else ""
                raise self.fault(f"{self.place(role)} and column {column + 1} mean the same. Keep one{trap}.")
            if role:
                self.columns.setdefault(role, column)
        self._notes: list[str] = []
        self._settle_lower_case_r()
        self._check_policy()
        self._check_claims()
        self.ignored = [name for column, name in enumerate(self.names) if name and column not in self.columns.values()]

    def fault(self, cause: str) -> InputError:
        return InputError(f"line {self._line}: {cause}")

    def place(self, role: str) -> str:
        return f"column {self.columns[role] + 1} ('{self.names[self.columns[role]]}')"

    def unit(self, role: str) -> str:
        return found[1].strip() if (found := _UNIT.search(self.names[self.columns[role]])) else ""

    def warnings(self) -> list[str]:
        """Of anything taken for granted, and of unused columns that look meant."""
        known = [*KEY_OF_SYMBOL, *KEYS, "profit", "scenario"]
        near = {name: get_close_matches(fold_name(name), known, n=1, cutoff=0.8) for name in self.ignored}
        return self._notes + [
            f"The column '{name}' was not used. If it is {it[0]}, rename it." for name, it in near.items() if it
        ]

    def _missing(self, wanted: str) -> InputError:
        unused = [name for column, name in enumerate(self.names) if column not in self.columns.values()]
        if near := get_close_matches(wanted, unused, n=1, cutoff=0.5):
            return self.fault(f"there is no column {wanted}. If '{near[0]}' is it, give --column {wanted}={near[0]}.")
        return self.fault(f"there is no column {wanted}. Add it, or give --column {wanted}=HEADER.")

    def _settle_lower_case_r(self) -> None:
        """In a lower-case header with no parameters, a lone r can only be the level that every policy needs."""
        lone = self.columns.keys() & {*KEYS, "R", "policy"} == {"returns.rate"}
        if lone and {"r", "s1", "s2"} <= {re.sub(r"[\s_]", "", name) for name in self.names}:
            self._notes.append(
                f"{self.place('returns.rate').capitalize()} is read as the level R, not the return rate."
            )
            self.columns["R"] = self.columns.pop("returns.rate")

    def _check_policy(self) -> None:
        missing = [name for name in DECISIONS if name not in self.columns]
        if "policy" in self.columns:
            if not missing:  # the column then only names the policy
                self.columns.setdefault("label", self.columns.pop("policy"))
            elif len(missing) < len(DECISIONS):
                raise self.fault(f"{self.place('policy')} and separate columns both give the policy.")
        elif "R" in missing and "returns.rate" in self.columns and "r" in map(fold_name, self.names):
            raise self.fault(
                f"{self.place('returns.rate')} is ambiguous. Lower-case r is the return rate, but no column has the "
                "level R. If this is the level, write R, or give --column R=r."
            )
        elif missing:
            raise self._missing(missing[0])

    def _check_claims(self) -> None:
        if not self.columns.keys() & METRICS.keys():
            raise self._missing("profit")
        for role in self.columns:
            if _MULTIPLES.search(self.unit(role)):
                raise self.fault(f"{self.place(role)} is in multiples. Give it in the unit of the other columns.")
            if self.unit(role) == "%" and not is_share(role):
                raise self.fault(f"{self.place(role)} is not a share, so it cannot be in per cent.")
            if role.endswith(".rate") and re.search(r"mean|average|duration", self.unit(role), re.IGNORECASE):
                raise self.fault(f"{self.place(role)} must be a rate, which is 1 over the mean time.")
