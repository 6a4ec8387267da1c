"""What the Markov optimum loses in a plant that is not Markov. Every figure in the scenario is invented.

Run it with `python examples/phone_refurbisher.py`. It takes about half a minute.
"""

from pathlib import Path

import remansim

plant = remansim.load_scenario(Path(__file__).with_suffix(".toml"))

# The paper's view of the same plant: the same means, but exponential times, shared work and no seasons.
markov = plant.replace(
    work_in_process="shared",
    **{f"{server}.distribution": "exponential" for server in ("refurbishing", "remanufacturing", "manufacturing")},
    **{f"{demand}.seasons": None for demand in ("demand1", "demand2")},
)
planned = remansim.optimize(markov)
print("All figures are invented, and are in euros a week with 95% intervals.\n")
print(f"The Markov optimum {planned.policy} promises {planned.profit:.0f}.")

found = remansim.optimize(plant, method="simulation", max_events=1e9, seed=1)

# A new seed, so that the search's luck does not flatter its winner.
both = remansim.compare(plant, [found.policy, planned.policy], replications=400, seed=2)
print(f"In the plant as it is, that policy earns {both.means[1]:.0f}.")
print(f"Searching by simulation finds {found.policy}, which earns {both.means[0]:.0f}.")
print(f"So the Markov optimum loses {both.differences[0, 1]:.1f} against a policy fitted to the plant.")
