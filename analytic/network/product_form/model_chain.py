"""A model file as the exact methods see it: its long run in product form if it has one, and all else from its chain."""

from functools import cached_property

import numpy as np

from analytic.long_run import LongRun
from analytic.model_chain import Findings
from analytic.network.model_chain import NetworkChain
from analytic.network.product_form.solution import NoHelp, Solution, product_form
from analytic.network.single_queue import single_queue
from analytic.network.truncation import Truncation
from modelling.arrays import Floats
from modelling.errors import TooLargeError
from modelling.network.single_queue import is_a_single_queue

_ACCURACY = 1e-12


class ProductFormOrChain(NetworkChain):
    """In product form it has no states."""

    @cached_property
    def _product_form(self) -> Solution | str | None:
        """The solution, or why it is no help, or None if the model has no product form."""
        try:
            return product_form(self.model.lowered, self.start)
        except NoHelp as cause:
            return str(cause)

    @property
    def _solution(self) -> Solution | None:
        return self._product_form if isinstance(self._product_form, Solution) else None

    @cached_property
    def truncation(self) -> Truncation:
        try:
            return super().truncation
        except TooLargeError as error:
            if self._product_form is None:
                raise
            why = "that gives only means and the distributions of stocks" if self._solution else self._product_form
            raise TooLargeError(f"The network has a product form, but {why}. {error}") from None

    def __len__(self) -> int:
        return 0 if self._solution else super().__len__()

    def long_run(self) -> LongRun:
        if not self._solution:
            return super().long_run()
        return LongRun(np.zeros(0), self._solution.residual, f"product form ({self._solution.method})")

    def _means(self) -> dict[str, float]:
        return self._solution.values if self._solution else super()._means()

    def distributions(self, probabilities: Floats) -> dict[str, Floats]:
        return self._solution.distributions if self._solution else super().distributions(probabilities)

    @property
    def accuracy(self) -> float:
        return _ACCURACY if self._solution and not (self.model.instance.timed or self._discounted) else super().accuracy

    def _findings(self) -> Findings:
        if not self._solution:
            return super()._findings()
        instance, values = self.model.instance, self._solution.values
        warnings = self.model.warnings_for(self.policy, self.start)
        queue = single_queue(instance, values, self._solution.at_queues[0]) if is_a_single_queue(instance) else None
        return Findings(self._solution.cuts, 1, [], warnings, queue)
