"""The chain in the PRISM language, which Storm reads too."""

from hybrid_system.policy import Policy
from hybrid_system.system import System
from remansim.output.documents import templates

PROPERTIES = '// Long-run profit is the first less the second.\nR{"income"}=? [ S ];\nR{"cost"}=? [ S ];\n'


def as_prism(system: System, policy: Policy) -> str:
    """No text of the user's goes in, only numbers."""
    symbols = system.symbols._asdict()
    values = {
        name: value for name, value in symbols.items() if not name.startswith(("alpha", "beta", "p1_", "p2_"))
    }
    values |= {"p1": policy.p1, "p2": policy.p2}
    values |= {"lambda1": system.demand1.rate(policy.p1), "lambda2": system.demand2.rate(policy.p2)}
    return (
        templates().get_template("plant.sm").render(policy=policy, values=values, rule=system.work_in_process)
    )
