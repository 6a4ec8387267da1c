"""How often the quick searches miss the optimum that complete search finds."""

from collections.abc import Iterator

import loky
import numpy as np

import remansim
from benchmarks.measuring import SYSTEM, Row

SYSTEMS, LARGE_SYSTEMS = 100, 12  # only the large ones have chains of the size at which `auto` leaves climbs out


def random_system(rng: np.random.Generator) -> remansim.System:
    """Example 1 with each rate and cost scaled by up to four times either way."""
    values = {
        name: value * 4 ** rng.uniform(-1, 1) for name, value in SYSTEM.symbols._asdict().items() if "_m" not in name
    }
    for n in "12":
        values[f"p{n}_max"] = choke = rng.uniform(45, 120)
        values[f"beta{n}"] = values[f"alpha{n}"] / choke
    return SYSTEM.replace(**values)


def shortfall(number: int) -> float:
    rng = np.random.default_rng(number)
    system, max_levels = (
        random_system(rng),
        rng.integers(*((4, 12) if number < SYSTEMS else (15, 18)), 3, endpoint=True),
    )
    if number >= SYSTEMS:  # so that the best levels are high, and the climbs go there
        system = system.replace(**{name: getattr(system.symbols, name) / 100 for name in ("h1", "h2", "h3")})
    complete, auto = (
        remansim.optimize(system, max_levels, method=m, workers=1, progress=False) for m in ("complete", "auto")
    )
    return complete.profit - auto.profit


def measure() -> Iterator[Row]:
    every = np.array(list(loky.get_reusable_executor().map(shortfall, range(SYSTEMS + LARGE_SYSTEMS))))
    for gaps, maxima in ((every[:SYSTEMS], "4 to 12"), (every[SYSTEMS:], "15 to 18, cheap holding")):
        work, result = (
            f"`auto` on {len(gaps)} random plants, maxima {maxima}",
            f"worst shortfall {max(gaps.max(), 0):.1g}",
        )
        agrees = bool(np.abs(gaps).max() <= 1e-4)
        yield Row(work, f"{np.sum(gaps > 1e-4)} misses", "complete search", result, "none", agrees, agrees)
