"""The paper's sensitivity claims, tested."""

from collections.abc import Iterable
from typing import Unpack

from modelling.errors import FieldError, one_of
from modelling.fields import positive, whole
from modelling.plant.policy import MaxLevels
from modelling.reading.text import fold_name
from remansim.api.arguments import LevelsLike
from remansim.api.execution import ExecutionOptions, execution
from validation.paper import sensitivity as study
from validation.paper.sensitivity import STUDIES, Sensitivity


def sensitivity(
    parameters: str | Iterable[str] | None = None,
    *,
    factor: float = 3,
    points: int = 13,
    max_levels: LevelsLike = (60, 30, 30),
    **options: Unpack[ExecutionOptions],
) -> Sensitivity:
    """Test the claims of the paper's section 4.2, optimising again at each value of each parameter.

    Args:
        parameters: Some of mu1, mu2, r, c1, c2, cn1, cn2, cd, beta1 and beta2. By default all.
        factor, points: Each parameter takes `points` values, from base / `factor` to base × `factor`.
        max_levels: The highest (R, S1, S2).
        workers, scheduler, progress, out: As for `simulate`.
    """
    given = parameters.split(",") if isinstance(parameters, str) else parameters
    names = list(dict.fromkeys(one_of("parameters", fold_name(name), STUDIES) for name in given or STUDIES))
    spread, count = (positive("factor", factor), whole("points", points, 3, 1001) | 1)  # odd, to include the base
    if not 1 < spread <= 100:
        raise FieldError("factor", f"must be above 1 and at most 100, not {spread:g}.")
    maxima = MaxLevels.read(max_levels, "max_levels")

    inputs = {"parameters": names, "factor": spread, "points": count, "max_levels": maxima.to_dict()}
    with execution("sensitivity", inputs, 0, options) as run:
        return run.finish(study.sensitivity(names, spread, count, maxima, run.workers))
