"""The shape of a clock's times. If the clock has a rate, that sets their mean, and only proportions matter here."""

import hashlib
import math
import re
import uuid
import warnings
from functools import cached_property, partial
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainSerializer, model_serializer, model_validator

from modelling.arrays import Floats
from modelling.errors import FieldError, InputError, one_of
from modelling.fields import NotNegative, Number, Record, number_or_infinite
from modelling.logs.clock_times import observed_in
from modelling.logs.survival import kaplan_meier
from modelling.phase_type import Phases, PhaseType
from modelling.reading.text import fold_name

# For each name, the ways in which it can be given.
NEEDS: dict[str, list[tuple[str, ...]]] = {
    "exponential": [()],
    "deterministic": [()],
    "erlang": [("shape",)],
    "gamma": [("cv",), ("shape",)],
    "lognormal": [("cv",)],
    "weibull": [("shape",)],
    "uniform": [("low", "high")],
    "triangular": [("low", "mode", "high")],
    "hyperexponential": [("cv",), ("chances", "means")],
    "phase_type": [("start", "rates")],
    "empirical": [("times",), ("times", "unfinished"), ("times", "chances")],
    "scipy": [("family", "parameters"), ("fingerprint", "frozen")],
}

# The fingerprint of an object whose contents cannot be read begins with this, and matches no other.
UNKNOWN = "unknown-"
_SAME_MEAN = 0.02  # a share, which allows for a rate such as 0.33 beside a mean of 3
_ROUGHLY = 0.6

# A bound such as truncnorm's may be infinite. JSON has no such number, so it is saved as the text "inf".
_Parameter = Annotated[
    float, BeforeValidator(number_or_infinite), PlainSerializer(lambda x: x if math.isfinite(x) else str(x))
]


class Distribution(Record):
    """A family of random times, with its parameters.

    `cv`, the coefficient of variation, is the standard deviation over the mean. Erlang's `shape` is its
    number of phases.

    Observed `times` may come with the ages of `unfinished` jobs, or with a chance for each. `source` says where they
    were read, `count` how many there were if only a summary is kept, and `doubts` what was odd about them.
    """

    name: str = "exponential"
    cv: NotNegative | None = None
    shape: NotNegative | None = None
    low: NotNegative | None = None
    mode: NotNegative | None = None
    high: NotNegative | None = None
    times: tuple[NotNegative, ...] | None = None
    unfinished: tuple[NotNegative, ...] | None = None
    source: str | None = Field(default=None, repr=False)
    count: int | None = Field(default=None, repr=False)
    doubts: tuple[str, ...] | None = Field(default=None, repr=False)
    chances: tuple[NotNegative, ...] | None = None
    means: tuple[NotNegative, ...] | None = None
    start: tuple[NotNegative, ...] | None = None
    rates: tuple[tuple[Number, ...], ...] | None = None
    family: str | None = None
    parameters: tuple[_Parameter, ...] | None = None  # SciPy's shapes, then loc and scale
    fingerprint: str | None = None
    frozen: Any = Field(default=None, exclude=True, repr=False)

    @classmethod
    def read(cls, given: Any) -> Self:
        """From a table, text such as `lognormal(cv=0.5)`, a list of observed times, or a frozen SciPy distribution."""
        if isinstance(given, cls):
            return given
        if isinstance(given, str):
            given = _from_text(given)
        elif hasattr(given, "rvs"):
            given = _from_scipy(given)
        elif isinstance(given, list | tuple) or hasattr(given, "tolist"):
            given = {"name": "empirical", "times": np.ravel(given).tolist()}
        elif not isinstance(given, dict):
            raise InputError('must be a name such as "deterministic", or a table such as {name = "gamma", cv = 0.5}.')
        values = {fold_name(key): value for key, value in given.items()}
        values = observed_in(values) if "file" in values else values
        values["name"] = _known_name(str(values.get("name", "")))
        return cls(**values)

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = {key for key in type(self).model_fields if getattr(self, key) is not None} - {"name"}
        given -= {"source", "count", "doubts"} if self.name == "empirical" else set()
        if given == {"fingerprint"}:
            raise InputError("was a SciPy object of the user's own, which a file cannot hold. Pass it from Python.")
        if given not in map(set, NEEDS[self.name]):
            ways = " or ".join(", ".join(way) or "no parameters" for way in NEEDS[self.name])
            raise InputError(f"{self.name} takes {ways}, but has {', '.join(sorted(given)) or 'none'}.")
        for key, least, most in (("cv", 1e-6, 100), ("shape", 0.1 if self.name == "weibull" else 1e-4, 1e12)):
            if (value := getattr(self, key)) is not None and not least <= value <= most:
                raise FieldError(key, f"must be from {least:g} to {most:g}, not {value:g}.")
        if self.name == "erlang" and not float(self.shape or 0).is_integer():
            raise FieldError("shape", "counts Erlang's phases, so it must be a whole number. Otherwise use gamma.")
        if self._points and (self._points != sorted(self._points) or self.low == self.high):
            raise InputError("needs low below high, and any mode between them.")
        if self.times is not None and not any(self.times):
            raise FieldError("times", "needs at least one time above zero.")
        times, chances = self.times, self.chances
        if times and chances and not (len(chances) == len(times) and np.dot(chances, times)):
            raise FieldError("chances", "needs one for each time, and one above zero for a time above zero.")
        self._phase_type()
        if self.name == "scipy":
            lowest, mean = self._scipy().support()[0], self._scipy().mean()
            # A normal that is cut at zero begins at loc + a·scale, which rounding can leave just below zero.
            if not (0 < mean < math.inf and lowest >= -1e-12 * mean):
                raise InputError("must have a finite mean above zero, and no negative times.")
        return self

    @model_serializer(mode="wrap")
    def _named(self, dump: Any) -> Any:
        return {"name": self.name, **dump(self)}

    def _scipy(self) -> Any:
        from scipy import stats

        if self.frozen is not None:
            return self.frozen
        if not isinstance(family := getattr(stats, str(self.family), None), stats.rv_continuous | stats.rv_discrete):
            raise FieldError("family", f"'{self.family}' is not a distribution in scipy.stats.")
        try:
            return family(*self.parameters or ())
        except TypeError:
            raise FieldError("parameters", f"must be {family.shapes or 'no shapes'}, then loc and scale.") from None

    @property
    def is_exponential(self) -> bool:
        if self.name == "scipy":
            return self.family == "expon" and not any((self.parameters or ())[:1])
        return self.name == "exponential" or (self.name != "lognormal" and 1 in (self.cv, self.shape))

    @property
    def _points(self) -> list[float]:
        """The corners of a uniform or a triangular distribution."""
        return [point for point in (self.low, self.mode, self.high) if point is not None]

    @property
    def _gamma_shape(self) -> float:
        return self.shape or float(self.cv or 1) ** -2

    def _phase_type(self) -> PhaseType | None:
        if self.name == "hyperexponential":
            return PhaseType.balanced(self.cv) if self.cv else PhaseType.mixture(self.chances or (), self.means or ())
        return PhaseType(self.start or (), self.rates or ()) if self.name == "phase_type" else None

    @property
    def phase_count(self) -> int | None:
        """The number of exponential phases that its times are made of. None if they are not."""
        if self.is_exponential:
            return 1
        if self.name in ("erlang", "gamma"):
            shape = self._gamma_shape
            return round(shape) if math.isclose(shape, round(shape), rel_tol=1e-12) else None
        return len(self.start or self.chances or (1, 2)) if self.name in ("hyperexponential", "phase_type") else None

    def phases(self) -> Phases:
        """Those phases, at mean 1."""
        general = None if self.is_exponential else self._phase_type()
        return general.phases() if general else Phases.erlang(self.phase_count or 0)

    def observed(self) -> tuple[Floats, Floats]:
        """Its observed times, and the chance of each."""
        times, ages = np.array(self.times or ()), self.unfinished or ()
        if ages:
            return kaplan_meier(np.append(times, ages), np.arange(len(times) + len(ages)) >= len(times))
        weights = np.array(self.chances) if self.chances else np.ones(len(times))
        return times, weights / weights.sum()

    @cached_property
    def observed_mean(self) -> float | None:
        """The mean of its observed times, if it has any."""
        return float(np.dot(*self.observed())) if self.times else None

    @cached_property
    def written_mean(self) -> float | None:
        """The mean of its times as they are written. None if it has only a shape, such as a `cv`."""
        if self.means and self.chances:
            return float(np.dot(self.chances, self.means))
        if self.rates and self.start:
            return float(np.dot(self.start, np.linalg.solve(self.rates, -np.ones(len(self.start)))))
        if self.name == "scipy":
            return float(self._scipy().mean())
        return sum(self._points) / len(self._points) if self._points else self.observed_mean

    @cached_property
    def is_only_a_shape(self) -> bool:
        """Whether it is plainly meant as proportions: it has a mean of 1, or is a SciPy family with no scale given."""
        if self.family and hasattr(family := self._scipy().dist, "pdf"):
            placing = (self.parameters or ())[family.numargs :]
            if placing in ((), (0,), (0, 1)):
                return True
        return self.written_mean is None or math.isclose(self.written_mean, 1, rel_tol=_SAME_MEAN)

    def mean_warning(self, clock: str, used: float, *, is_rough: bool = False) -> str | None:
        """A warning if its parameters give a mean that is not the one `used`. Observed times are judged elsewhere.

        That mean `is_rough` if it depends on the state.
        """
        mean = self.written_mean
        if not mean or self.times or math.isclose(mean, used, rel_tol=_ROUGHLY if is_rough else _SAME_MEAN):
            return None
        about = "about " if is_rough else ""
        return (
            f"The distribution of {clock}, {self.label()}, has a mean of {mean:.4g}, but the clock runs with a mean "
            f"time of {about}{used:.4g}. So every time is multiplied by {used / mean:.4g}. To use the "
            f"times as written, give the clock a rate of {1 / mean:.4g}, which is a mean time of {mean:.4g}. If you "
            "mean only the shape, write it with a mean of 1."
        )

    def label(self) -> str:
        """A short name for tables and axes, such as `gamma(cv=0.5)`."""
        if self.times:
            return f"{self.count or len(self.times) + len(self.unfinished or ()):,} observed times"
        if self.name == "scipy":
            given = ", ".join(f"{value:g}" for value in self.parameters or ())
            return f"{self.family}({given})" if self.family else "own distribution"
        given = ", ".join(f"{key}={value:g}" for key, value in self.model_dump().items() if isinstance(value, float))
        return f"{self.name}({given})" if given else self.name

    @cached_property
    def variance_and_skewness(self) -> tuple[float, float]:
        """Those of the times when their mean is 1. The variance may be infinite, and the skewness undefined."""
        if general := self._phase_type():
            return general.variance_and_skewness()
        match self.name:
            case "exponential" | "erlang" | "gamma":
                return 1 / self._gamma_shape, 2 / math.sqrt(self._gamma_shape)
            case "deterministic":
                return 0.0, 0.0
            case "empirical":
                times, chances = self.observed()
                spread = times / (times @ chances) - 1
                variance = float(chances @ spread**2)
                return (variance, float(chances @ spread**3) / variance**1.5) if variance > 1e-24 else (0.0, 0.0)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of integrals that do not converge
            mean, variance, skewness = map(float, self._as_scipy().stats(moments="mvs"))
        # Where there is no variance, SciPy's formulas give infinity, NaN or a negative number.
        return max(variance, 0) / mean**2 if variance > -1e-6 * mean**2 else math.inf, skewness

    def _as_scipy(self) -> Any:
        from scipy import stats

        low, width = self.low or 0, (self.high or 1) - (self.low or 0)
        match self.name:
            case "lognormal":
                return stats.lognorm(math.sqrt(math.log1p(float(self.cv or 0) ** 2)))
            case "weibull":
                return stats.weibull_min(self.shape)
            case "uniform":
                return stats.uniform(low, width)
            case "triangular":
                return stats.triang(((self.mode or 0) - low) / width, low, width)
        return self._scipy()

    def sampler(self, rng: np.random.Generator) -> Any:
        """A function from a count to that many times, with mean 1."""
        if general := self._phase_type():
            return partial(general.draw, rng)
        match self.name:
            case "exponential":
                return rng.standard_exponential
            case "deterministic":
                return np.ones
            case "erlang" | "gamma":
                return partial(rng.gamma, self._gamma_shape, 1 / self._gamma_shape)
            case "lognormal":
                variance = math.log1p(float(self.cv or 0) ** 2)
                return partial(rng.lognormal, -variance / 2, math.sqrt(variance))
            case "weibull":
                power = self.shape or 1
                return lambda count: rng.weibull(power, count) / math.gamma(1 + 1 / power)
            case "uniform" | "triangular":
                return partial(getattr(rng, self.name), *np.divide(self._points, np.mean(self._points)))
            case "empirical" if self.unfinished or self.chances:
                times, chances = self.observed()
                return partial(rng.choice, times / (times @ chances), p=chances)
            case "empirical":
                times = np.array(self.times)
                return partial(rng.choice, times / times.mean())
        frozen = self._scipy()
        mean = float(frozen.mean())
        return lambda count: np.maximum(frozen.rvs(size=count, random_state=rng), 0) / mean


def keys_of(given: Any) -> dict[str, Any]:
    """A distribution as a table, in which one value can be changed. Text need not be valid until then."""
    try:
        return Distribution.read(given).to_dict()
    except InputError:
        if not isinstance(given, str):
            raise
        return {fold_name(key): value for key, value in _from_text(given).items()}


def with_log_read(given: Any) -> Any:
    """Read any log that this value names now, so that it is not looked for later in another file's folder."""
    names_a_log = isinstance(given, dict) and "file" in map(fold_name, map(str, given))
    return Distribution.read(given) if names_a_log else given


def is_observed(rate: Any) -> bool:
    """Whether this is the word that asks for the rate of a clock's observed times."""
    return isinstance(rate, str) and fold_name(rate) == "observed"


def _known_name(name: str) -> str:
    return one_of("name", fold_name(name).replace("phasetype", "phase_type"), NEEDS)


def _from_text(text: str) -> dict[str, Any]:
    name, _, rest = text.strip().removesuffix(")").partition("(")
    name = _known_name(name)
    parts = [part for part in re.split(";" if ";" in rest else ",", rest) if part.strip()]
    if name == "empirical":
        return {"name": name, "times": parts}
    if all("=" in part for part in parts):
        return {"name": name, **{key: value for key, _, value in (part.partition("=") for part in parts)}}
    if len(parts) != len(usual := NEEDS[name][0]):
        raise InputError(f"{name} takes {', '.join(usual) or 'no parameters'}, but has {len(parts)} values.")
    return {"name": name, **dict(zip(usual, parts, strict=True))}


def _from_scipy(frozen: Any) -> dict[str, Any]:
    """By name where SciPy has one, so that a saved study can be run again from its record."""
    from scipy import stats

    family = frozen.dist if hasattr(frozen, "dist") else frozen
    named: Any = getattr(stats, str(getattr(family, "name", "")), None)
    if family is not frozen and type(named) is type(family) and (named.a, named.b) == (family.a, family.b):
        names = [*re.findall(r"\w+", frozen.dist.shapes or ""), "loc", *(["scale"] if hasattr(family, "pdf") else [])]
        values = {"loc": 0, "scale": 1} | dict(zip(names, frozen.args, strict=False)) | frozen.kwds
        return {"name": "scipy", "family": frozen.dist.name, "parameters": [values[name] for name in names]}
    try:
        frozen.ppf(0.5)
    except (TypeError, AttributeError):
        raise InputError("must be a frozen SciPy distribution of one variable, such as stats.pareto(3).") from None
    return {"name": "scipy", "fingerprint": _fingerprint(frozen, family), "frozen": frozen}


def _fingerprint(frozen: Any, family: Any) -> str:
    """Equal only for objects that are known to draw the same times, since saved work is found by it."""
    from scipy import stats

    if type(family) is stats.rv_histogram:
        contents = [family._hbins, family._hcdf]
    elif type(family) is type(stats.rv_discrete(values=([1], [1]))):
        contents = [family.xk, family.pk]
    else:
        return UNKNOWN + uuid.uuid4().hex[:16]  # no finite number of quantiles shows that two objects are the same
    placed = getattr(frozen, "args", ()), sorted(getattr(frozen, "kwds", {}).items())
    described = type(family).__name__, [np.asarray(values, dtype=float).tolist() for values in contents], placed
    return hashlib.sha256(repr(described).encode()).hexdigest()[:16]
