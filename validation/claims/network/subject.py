"""What checking knows about model files."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from modelling.errors import FieldError, InputError
from modelling.expressions.parsing import plain_name
from modelling.metrics import Labels
from modelling.network.network import Network
from modelling.reading.printed_numbers import Figure
from modelling.reading.text import fold_name
from validation.claims.network import cases, slips
from validation.claims.reference import Reference
from validation.claims.subject import Built, Case, Rounding, Settings, Slip, Subject

_WORDS = ("work_in_process", "distribution", "seasons", "when", "running_cost")
_CLOCK = ("rate", "mean_time", "distribution")
_USUAL_KEYS = {
    "stocks": ("capacity", "start", "holding_cost"),
    "arrivals": (*_CLOCK, "lost_cost"),
    "stations": (*_CLOCK, "servers", "work_in_process"),
}


def _folded(name: str) -> str:
    """A name of one letter keeps its case, since C is often another quantity than c."""
    name = name.replace("λ", "lambda").replace("ρ", "rho").replace("utilization", "utilisation")
    return name if len(name) == 1 and name.isascii() else fold_name(name).replace(".", "")


@dataclass(frozen=True)
class NetworkSubject(Subject):
    """For a table about any of these models."""

    networks: tuple[Network, ...]

    @cached_property
    def labels(self) -> Labels:  # type: ignore[override]
        every = [network.labels for network in self.networks]
        return replace(
            every[0],
            metrics={name: metric for own in every for name, metric in own.metrics.items()},
            whole_decisions=tuple(dict.fromkeys(name for own in every for name in own.whole_decisions)),
            continuous_decisions=tuple(dict.fromkeys(name for own in every for name in own.continuous_decisions)),
        )

    @cached_property
    def decisions(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(dict.fromkeys(name for network in self.networks for name in network.policy))

    @cached_property
    def _parameters(self) -> list[str]:
        return [name for network in self.networks for name in network.parameters]

    @cached_property
    def example(self) -> str:  # type: ignore[override]
        varied = "".join(f", and what varies, such as {name}" for name in (*self.decisions, *self._parameters)[:1])
        return f"a claim such as {self.labels.main}{varied}"

    @cached_property
    def names(self) -> Sequence[str]:
        return list(dict.fromkeys([*self.decisions, *self._parameters, *self.labels.metrics, *self.maxima.values()]))

    @cached_property
    def _spellings(self) -> dict[str, str | None]:
        """None where two names differ only in their spelling."""
        found: dict[str, str | None] = {_folded(metric.label): name for name, metric in self.labels.metrics.items()}
        folded = [_folded(name) for name in self.names]
        return found | {
            key: name if folded.count(key) == 1 else None for key, name in zip(folded, self.names, strict=True)
        }

    @cached_property
    def keys(self) -> Sequence[str]:
        return [
            f"{part}.{key}"
            for tables in (network.to_dict() for network in self.networks)
            for section, keys in _USUAL_KEYS.items()
            for part in tables.get(section, ())
            for key in keys
        ]

    @cached_property
    def _steps(self) -> set[str]:
        """The names that can stand in a dotted key. Each part and each outcome is in the name of some metric."""
        return {step for name in self.names for step in name.split(".")}

    def role(self, name: str) -> str | None:
        if (name := plain_name(name)) in self.names:
            return name
        role = self._spellings.get(_folded(name))
        return role if role or "." not in name else self._dotted_key(name)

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

    def short_name(self, role: str) -> str:
        return role

    def describe(self, role: str) -> str:
        return " ".join(network.describe(role) for network in self.networks)

    def takes_words(self, role: str) -> bool:
        return "." in role and role.endswith(_WORDS)

    def built(self, base: Any, parameters: Settings) -> Built:
        if not isinstance(base, Network):
            raise FieldError("@scenario", "must name a model file, as the table's first scenario does.")
        network = base.replace(**dict(parameters)) if parameters else base
        return Built(network, network.policy, None)

    def case(self, built: Built, decisions: Mapping[str, Figure], others: Mapping[str, Figure]) -> tuple[Any, Rounding]:
        """A continuous decision is taken to be rounded, unless it is a whole number."""
        policy = built.policy.replace(**{name: figure.value for name, figure in decisions.items()})
        built.system.under(policy)
        continuous = [name for name in decisions if name in built.system.labels.continuous_decisions]
        rounded = [name for name in continuous if decisions[name].rounding < 0.5]
        return policy, tuple((name, decisions[name].rounding) for name in rounded)

    def read_maxima(self, given: Any) -> Any:
        return tuple(self.networks[0].given_maxima(given).items())

    def maxima_for(self, case: Case, given: Any) -> Any:
        return case[0].maxima(dict(given) if given else None)

    def broken(self, reference: Reference, rounding: Rounding, maxima: Any) -> list[str]:
        """A constraint counts as met if it is met at any end of the rounding."""
        case = reference.system, reference.policy
        broken = [*case[0].check_policy(case[1]), *case[0].broken_by(reference.values)]
        for system, policy in (near for group in self.nearby(case, rounding) for near in group if broken):
            with suppress(InputError):
                there = [*system.check_policy(policy), *system.broken_by(reference.at(system, policy).values)]
                broken = [text for text in broken if text in there]
        own = case[0].maxima()
        broken = [text for text in broken if not any(text == f"{name} <= {own.get(name, 0):g}" for name in maxima)]
        return broken + [f"{name} <= {top:g}" for name, top in maxima.items() if case[1][name] > top]

    def nearby(self, case: Case, rounding: Rounding) -> list[list[Case]]:
        system, policy = case
        return [
            [(system, policy.replace(**{name: policy[name] + s * step})) for s in (-1, 1)] for name, step in rounding
        ]

    def slips(self, reference: Reference, *, in_the_chain: bool) -> Iterator[Slip]:
        yield from slips.in_values(reference)
        yield from slips.in_the_chain(reference) if in_the_chain else ()

    def cases_to_try(self, base: Any, count: int, edge_cases: bool, seed: int) -> list[Case]:
        return cases.cases_to_try(base, count, edge_cases, seed)

    def simpler(self, case: Case) -> Iterator[Case]:
        return cases.simpler(case[0])

    def numbers(self, system: Any) -> dict[str, float]:
        return dict(system.parameters)
