"""A model file's chain as other tools read it."""

from scipy import sparse

from analytic.network.listing import listing_of
from analytic.network.model_chain import NetworkChain
from experiments.execution.tasks import one_thread
from modelling.network.file.choices import Choices
from modelling.network.network import Network
from remansim.output.matrix_files import matrix_files
from remansim.output.network.prism import Prism


def chain_files(network: Network, policy: Choices) -> tuple[dict[str, str | bytes], list[str]]:
    """The files, and what the user should know about them."""
    chain = NetworkChain(network, policy, network.start_of(policy))
    with one_thread():
        listed = listing_of(chain)
    generator, findings = listed.rates - sparse.diags_array(listed.rates.sum(axis=1)), chain.findings()
    prism = Prism(listed, chain.model.instance)
    files = matrix_files(generator, listed.names, listed.states, listed.rewards, listed.probabilities, listed.residual)
    cuts = [
        f"The exported chain cuts {name} off at {cut.level:,}, where the probability is {cut.probability:.1e}."
        for name, cut in findings.cuts.items()
    ]
    return {"model.sm": prism.model(), "model.props": prism.properties(), **files}, [*findings.warnings, *cuts]
