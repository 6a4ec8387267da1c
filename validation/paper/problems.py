"""The paper's 27 problems, with Tables 4–6 as printed."""

import csv
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from modelling.errors import FieldError
from modelling.loading import load_scenario
from modelling.plant.policy import DECISIONS, MaxLevels, Policy
from modelling.plant.system import System
from modelling.reading.printed_numbers import read_figure
from validation.claims.claim import Claim


@dataclass(frozen=True, eq=False)
class Problem:
    name: str
    example: int
    table: int
    method: str
    system: System
    max_levels: MaxLevels
    printed: dict[str, str]  # kept as text, since the number of digits matters

    def policy(self, side: str) -> Policy:
        """The printed policy of the `method` or the `abc` side of the row."""
        return Policy(*(self.printed[f"{side}_{name}"] for name in DECISIONS))

    def claim(self, side: str) -> Claim:
        profit, price = (read_figure(self.printed[f"{side}_{name}"]) for name in ("profit", "p1"))
        return Claim(self.system, self.policy(side), *profit, (("p1", price.rounding), ("p2", price.rounding)))


@cache
def problems() -> dict[str, Problem]:
    with (Path(__file__).with_name("data") / "paper_tables.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    systems = {example: load_scenario(f"example{example}").system for example in "123"}
    by_name = {}
    for row in rows:
        name, example, table, method = (row.pop(key) for key in ("problem", "example", "table", "method"))
        maxima = MaxLevels(*(row.pop(f"max_{level}") for level in MaxLevels.model_fields))
        by_name[name] = Problem(name, int(example), int(table), method, systems[example], maxima, row)
    return by_name


def select(names: str | Iterable[str] | None) -> list[Problem]:
    """The problems named as in `1-1,1-6`, in the paper's order. None means all."""
    if names is None:
        return list(problems().values())
    text = names if isinstance(names, str) else ",".join(map(str, names))
    wanted = re.findall(r"[^,;\s]+", re.sub(r"\s*[-–−]\s*", "-", text))
    if unknown := [name for name in wanted if name not in problems()] or ([] if wanted else [text]):
        raise FieldError(
            "problems", f"'{unknown[0]}' is not in the paper, which has 1-1 to 1-9, 2-1 to 2-9 and 3-1 to 3-9."
        )
    return [problem for name, problem in problems().items() if name in wanted]
