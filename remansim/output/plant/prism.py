"""The chain in the PRISM language, which Storm reads too."""

import re

from modelling.plant.policy import Policy
from modelling.plant.system import System
from remansim.output.documents import templates

PROPERTIES = '// Long-run profit is the first less the second.\nR{"income"}=? [ S ];\nR{"cost"}=? [ S ];\n'
_MOVES = (
    ("store", "r", "i < maxR", (1, 0, 0)),
    ("sell1", "lambda1", "j > 0", (0, -1, 0)),
    ("sell2", "lambda2", "k > 0", (0, 0, -1)),
    ("refurbish", "mu1", "busy1", (-1, 1, 0)),
    ("remanufacture", "mu2", "busy2", (-1, 0, 1)),
    ("manufacture", "mu3", "busy3", (0, 0, 1)),
)


def as_prism(system: System, policy: Policy) -> str:
    """No text of the user's goes in, only numbers."""
    symbols = policy.apply_to(system).symbols._asdict()
    values = {name: value for name, value in symbols.items() if not name.startswith(("alpha", "beta", "p1_", "p2_"))}
    values |= {"p1": policy.p1, "p2": policy.p2}
    values |= {"lambda1": system.demand1.rate(policy.p1), "lambda2": system.demand2.rate(policy.p2)}
    template = templates().get_template("plant.sm")
    text = template.render(policy=policy, values=values, rule=system.work_in_process, moves=_MOVES)
    unchanged = r" & \(([ijk])' = \1 \+ 0\)|\(i' = i \+ 0\) & | \+ 0\b"
    return re.sub(unchanged, "", text).replace("+ -", "- ")
