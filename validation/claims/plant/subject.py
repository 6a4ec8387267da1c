"""What checking knows about the paper's plant."""

import itertools
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from modelling.errors import FieldError, InputError
from modelling.plant.constraints import broken_constraints, check_demand
from modelling.plant.metrics import LABELS, METRICS
from modelling.plant.names import KEY_OF_SYMBOL, KEYS, in_words, parameter_key
from modelling.plant.policy import DECISIONS, MaxLevels, Policy, count_states
from modelling.plant.scenario import Scenario
from modelling.plant.system import System
from modelling.reading.printed_numbers import Figure
from modelling.reading.text import fold_name
from validation.claims.plant import cases, slips
from validation.claims.reference import Case, Reference
from validation.claims.subject import Rounding, Settings, Subject

_PRICE = KEY_OF_SYMBOL["p3"]
_OWN_PRICE = "policy.p3"  # the sixth value of a `policy` cell
_RANGES = {"p1_min": 0, "p1_max": 1e15, "p2_min": 0, "p2_max": 1e15}  # only a test of optimality uses them
_ROLES = (
    {fold_name(own.label.replace(",", "")): name for name, own in METRICS.items() if own.kind in ("stock", "share")}
    | {fold_name(name): name for name in (*KEYS, *METRICS, *DECISIONS[1:], "max_R", "max_S1", "max_S2")}
    | {fold_name(symbol): key for symbol, key in KEY_OF_SYMBOL.items()}
    | {"returnrate": "returns.rate", "purchaseprice": _PRICE, _OWN_PRICE: _OWN_PRICE}
)
_VARIANTS = {
    "@example": re.compile(r"(?i)\bexample ?([123])\b"),
    "work_in_process": re.compile(r"(?i)(?<![=] )(?<!=)\b(shared|reserved)\b"),
}


class PlantSubject(Subject):
    labels, decisions, required = LABELS, (*DECISIONS, _OWN_PRICE), DECISIONS
    names = (*DECISIONS, *METRICS, *KEY_OF_SYMBOL, *KEYS)
    keys = KEYS
    example = "R, S1, S2, p1, p2 and a claim such as profit"
    variants = _VARIANTS
    slips_in_values = staticmethod(slips.in_money)
    slips_in_the_chain = staticmethod(slips.in_the_chain)
    cases_to_try = staticmethod(cases.cases_to_try)
    simpler = staticmethod(cases.simpler)

    def role(self, name: str) -> str | None:
        if re.search(r"(?i)\.distribution\.\w+$", name):
            with suppress(InputError):
                return parameter_key(name)
        return "R" if fold_name(name) == "r" and name.isupper() else _ROLES.get(fold_name(name).replace(",", ""))

    def describe(self, role: str) -> str:
        return f"{in_words(self.short_name(role))} {role}"

    def takes_words(self, role: str) -> bool:
        return role.endswith(("process", "distribution", "seasons"))

    def settled(self, names: Sequence[str], roles: list[tuple[str, ...]]) -> list[str]:
        """In a lower-case header with no parameters, a lone r can only be the level that every policy needs."""
        for n, own in enumerate(roles):
            if "S1" in own:
                roles[n] = tuple("R" if role == "returns.rate" else role for role in own)
        every, lower = {role for own in roles for role in own}, {re.sub(r"[\s_]", "", name) for name in names}
        if "returns.rate" not in every or every & {"R", "@policy"} or "r" not in map(fold_name, names):
            return []
        n = roles.index(("returns.rate",))
        if every & set(KEYS) != {"returns.rate"} or not {"r", "s1", "s2"} <= lower:
            raise InputError(
                f"column {n + 1} ('{names[n]}') is ambiguous. Lower-case r is the return rate, but no column has the "
                "level R. If this is the level, write R, or give --column R=r."
            )
        roles[n] = ("R",)
        return [f"Column {n + 1} ('{names[n]}') is read as the level R, not the return rate."]

    def own_columns(self, names: Sequence[str]) -> dict[str, tuple[str, str]]:
        """In `tables.csv`, each verdict is about the printed ABC figures. Our own exact profit is checked too."""
        if not {"paper_abc_profit", "exact_at_paper_abc", "method_exact_profit"} <= set(names):
            return {}
        columns = {f"paper_abc_{name}": (name, "as printed") for name in (*DECISIONS, "profit")}
        columns |= {f"method_{name}": (name, "computed") for name in DECISIONS}
        columns["method_exact_profit"] = ("profit", "computed")
        columns |= {name: (name, "") for name in self.maxima.values()}
        return columns | {"problem": ("@label", ""), "example": ("@example", "")}

    def lacking(self, roles: set[str]) -> list[str]:
        return [symbol for symbol, key in KEY_OF_SYMBOL.items() if key not in roles and symbol not in _RANGES]

    def built(self, base: Any, parameters: Settings) -> tuple[Any, Any]:
        changes = {parameter_key(key): value for key, value in parameters}
        if isinstance(base, Scenario):
            return base.system.replace(**changes), base.max_levels
        if base is not None:
            raise FieldError("@scenario", "is a model file, and the table's first scenario is not. Check them apart.")
        if absent := self.lacking(set(changes)):
            raise FieldError(KEY_OF_SYMBOL[absent[0]], "is missing, and no scenario gives it.")
        return System.from_symbols(**_RANGES | changes), None

    def case(self, system: Any, decisions: Mapping[str, Figure], others: Mapping[str, Figure]) -> tuple[Any, Rounding]:
        """Spreadsheets drop trailing zeros, so the finer price speaks for both, and whole prices count as exact."""
        policy = Policy(*(decisions[name].value for name in self.decisions if name in decisions))
        check_demand(system, policy)
        if _PRICE in others and policy.p3 not in (None, system.returns.purchase_price):
            raise FieldError(_PRICE, f"differs from the policy's own p3, {policy.p3:g}.")
        finest = min(decisions[name].rounding for name in self.decisions[3:] if name in decisions)
        of_p3 = finest if policy.p3 is not None else 0.0
        if system.returns.slope and _PRICE in others:  # p3 is then a decision, and rounded like one
            of_p3 = others[_PRICE].rounding
        steps = {"p1": finest, "p2": finest, "p3": of_p3}
        return policy, tuple((name, step) for name, step in steps.items() if 0 < step < 0.5)

    def notice(self, base: Any, changes: Mapping[str, Any], case: Case, line: int) -> str:
        system, policy = case
        if policy.p3 is None:
            return ""
        of_scenario = base and system == base.system and base.is_overridden_by(policy)
        if not (of_scenario or policy.overrides(system, price_was_set=_PRICE in map(parameter_key, changes))):
            return ""
        return (
            f"Each policy's own p3 is used: on line {line} that is {policy.p3:g}, and not the scenario's purchase "
            f"price of {system.symbols.p3:g}."
        )

    def read_maxima(self, given: Any) -> Any:
        return MaxLevels.read(given, "max_levels")

    def maxima_for(self, case: Case, given: Any) -> Any:
        return given or MaxLevels(*(max(20, level + 5) for level in case[1].levels))

    def broken(self, reference: Reference, rounding: Rounding, maxima: Any) -> list[str]:
        (system, policy), slack = reference.case, dict(rounding)
        broken = broken_constraints(system, policy, slack.get("p1", 0), slack.get("p3", 0))
        return broken + [f"{name} ≤ {top}" for name, top in maxima if getattr(policy, name) > top]

    def nearby(self, case: Case, rounding: Rounding) -> list[list[Case]]:
        (system, policy), slack, groups = case, dict(rounding), []
        if step := slack.get("p1"):
            markets = zip(policy.prices, (system.demand1, system.demand2), strict=True)
            ends = [(max(price - step, 0), min(price + step, demand.choke_price)) for price, demand in markets]
            groups.append([(system, Policy(*policy.levels, *prices, policy.p3)) for prices in itertools.product(*ends)])
        if step := slack.get("p3"):
            price = policy.apply_to(system).returns.purchase_price
            groups.append([(system, policy.replace(p3=price + side * step)) for side in (-1, 1)])
        return groups

    def ceiling(self, case: Case) -> float | None:
        """The profit if every customer were served and nothing but the returns cost anything."""
        system, policy = case
        s = policy.apply_to(system).symbols
        revenue = policy.p1 * system.demand1.rate(policy.p1) + policy.p2 * system.demand2.rate(policy.p2)
        return None if system.seasons else float(revenue - s.r * (s.p3 + min(s.cd, 0)))

    def seconds(self, case: Case) -> float:
        return super().seconds(case) if case[0].beyond_markov else 1e-3 + 1e-5 * count_states(case[1].levels)

    def numbers(self, system: Any) -> dict[str, float]:
        return dict(system.symbols._asdict())
