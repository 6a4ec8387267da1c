"""What checking knows about model files."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from modelling.errors import FieldError, InputError
from modelling.expressions.parsing import plain_name
from modelling.network.customers.names import metric_spelling
from modelling.network.network import Network
from modelling.reading.printed_numbers import Figure
from modelling.reading.text import fold_name
from validation.claims.network import cases, slips
from validation.claims.reference import Case, Reference
from validation.claims.subject import Rounding, Settings, Subject

_WORDS = ("work_in_process", "distribution", "seasons", "when", "running_cost", "order", "serves", "interrupted")
_CLOCK = ("rate", "mean_time", "distribution")
_USUAL_KEYS = {
    "stocks": ("capacity", "start", "holding_cost"),
    "arrivals": (*_CLOCK, "lost_cost"),
    "stations": (*_CLOCK, "servers", "work_in_process"),
    "timeouts": _CLOCK,
}


def _folded(name: str) -> str:
    """A name of one letter keeps its case, since C is often another quantity than c."""
    name = name.replace("λ", "lambda").replace("ρ", "rho").replace("utilization", "utilisation")
    return name if len(name) == 1 and name.isascii() else fold_name(name).replace(".", "")


def _merged(groups: Iterable[Iterable[str]]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for group in groups for name in group))


class NetworkSubject(Subject):
    """For a table about any of these models."""

    slips_in_values = staticmethod(slips.in_values)
    slips_in_the_chain = staticmethod(slips.in_the_chain)
    cases_to_try = staticmethod(cases.cases_to_try)
    simpler = staticmethod(cases.simpler)

    def __init__(self, networks: Sequence[Network]) -> None:
        self.networks = networks
        self.labels = replace(
            networks[0].labels,
            metrics={name: metric for network in networks for name, metric in network.labels.metrics.items()},
            whole_decisions=_merged(network.labels.whole_decisions for network in networks),
            continuous_decisions=_merged(network.labels.continuous_decisions for network in networks),
        )
        self.decisions = _merged(network.policy for network in networks)
        inputs = self.decisions + _merged(network.parameters for network in networks)
        self.names = _merged([inputs, self.labels.metrics, self.maxima.values()])
        self.keys = [
            f"{part}.{key}"
            for tables in (network.to_dict() for network in networks)
            for section, keys in _USUAL_KEYS.items()
            for part in tables.get(section, ())
            for key in keys
        ]
        varied = f", and what varies, such as {inputs[0]}" if inputs else ""
        self.example = f"a claim such as {self.labels.main}{varied}"
        # The names that can stand in a dotted key. Each part and each outcome is in the name of some metric.
        self._steps = {step for name in self.names for step in name.split(".")}
        self._spellings: dict[str, str | None] = {_folded(m.label): name for name, m in self.labels.metrics.items()}
        folded = [_folded(name) for name in self.names]
        for spelling, name in zip(folded, self.names, strict=True):  # one that two names share stands for neither
            self._spellings[spelling] = name if folded.count(spelling) == 1 else None

    def role(self, name: str) -> str | None:
        if (name := plain_name(name)) in self.names:
            return name
        role = self._spellings.get(_folded(name)) or self._asked(name)
        return role if role or "." not in name else self._dotted_key(name)

    def _asked(self, name: str) -> str | None:
        """A percentile or a `within` becomes a metric when a table names it."""
        spelling = metric_spelling(name, self.labels)
        for network in self.networks:
            with suppress(InputError):
                if metric := network.measuring([spelling]).labels.metrics.get(spelling):
                    self.labels.metrics[spelling] = metric
                    return spelling
        return None

    def _dotted_key(self, name: str) -> str | None:
        """Each step may be in any letter case, unless that leaves it open which part is meant."""
        steps = [plain_name(step) for step in name.split(".")]
        for n, step in enumerate(steps):
            alike = [known for known in self._steps if fold_name(known) == fold_name(step)]
            steps[n] = alike[0] if len(alike) == 1 else step
        for network in self.networks:
            with suppress(InputError):
                return network.parameter_name(".".join(steps))
        return None

    def describe(self, role: str) -> str:
        return " ".join(network.describe(role) for network in self.networks)

    def takes_words(self, role: str) -> bool:
        return "." in role and role.endswith(_WORDS)

    def built(self, base: Any, parameters: Settings) -> tuple[Any, Any]:
        if not isinstance(base, Network):
            raise FieldError("@scenario", "must name a model file, as the table's first scenario does.")
        return base.replace(**dict(parameters)) if parameters else base, None

    def case(self, system: Any, decisions: Mapping[str, Figure], others: Mapping[str, Figure]) -> tuple[Any, Rounding]:
        """A continuous decision is taken to be rounded, unless it is a whole number."""
        policy = system.policy.replace(**{name: figure.value for name, figure in decisions.items()})
        system.under(policy)
        steps = {name: decisions[name].rounding for name in decisions if name in system.labels.continuous_decisions}
        return policy, tuple((name, step) for name, step in steps.items() if step < 0.5)

    def read_maxima(self, given: Any) -> Any:
        return tuple(self.networks[0].given_maxima(given).items())

    def maxima_for(self, case: Case, given: Any) -> Any:
        return case[0].maxima(dict(given) if given else None)

    def broken(self, reference: Reference, rounding: Rounding, maxima: Any) -> list[str]:
        """A constraint counts as met if it is met at any end of the rounding."""
        system, policy = reference.case
        broken = [*system.check_policy(policy), *system.broken_by(reference.values)]
        for _, near in (case for group in self.nearby(reference.case, rounding) for case in group if broken):
            with suppress(InputError):
                there = [*system.check_policy(near), *system.broken_by(reference.at(system, near).values)]
                broken = [text for text in broken if text in there]
        overridden = [f"{name} <= {system.maxima().get(name, 0):g}" for name in maxima]
        broken = [text for text in broken if text not in overridden]
        return broken + [f"{name} <= {top:g}" for name, top in maxima.items() if policy[name] > top]

    def nearby(self, case: Case, rounding: Rounding) -> list[list[Case]]:
        system, policy = case
        return [
            [(system, policy.replace(**{name: policy[name] + s * step})) for s in (-1, 1)] for name, step in rounding
        ]

    def numbers(self, system: Any) -> dict[str, float]:
        return dict(system.parameters)
