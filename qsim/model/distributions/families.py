"""The ways in which a user may give a time: a number, a table, a family's name, or a distribution of SciPy's."""

from collections.abc import Mapping
from typing import Any

from qsim.errors import InputError, within
from qsim.model import checks
from qsim.model.distributions.base import Family, Shape, refusing_extremes
from qsim.model.distributions.coxian import COXIAN
from qsim.model.distributions.from_scipy import SciPyDistribution, equivalent, is_from_scipy
from qsim.model.distributions.markovian import MMPP
from qsim.model.distributions.phase_type import MOST_PHASES, PhaseType
from qsim.model.distributions.shapes import SHAPES
from qsim.model.distributions.times import Time, time_of
from qsim.model.distributions.two_moments import TwoMoments

TimeLike = float | Time | Mapping[str, object] | SciPyDistribution


def as_time(value: object, *place: str) -> Time:
    """A `Time` from a number (the mean of an exponential), a table, or a distribution of SciPy's."""
    if isinstance(value, Time):
        return value
    with within(*place):
        if isinstance(value, Mapping):
            given = {key.lower(): item for key, item in checks.table(value).items()}
            if "dist" in given:
                return distribution(given.pop("dist"), **given)
            return Time(**checks.fields(value, ("mean", "scv", "dist"), required=("mean",)))
        if not isinstance(value, int | float) and is_from_scipy(value):
            name, parameters = equivalent(value)
            return distribution(name, **parameters)
        return Time(checks.number(value))


def time_data(time: Time) -> float | dict[str, Any]:
    """The inverse of `as_time`."""
    if time.dist:
        return {"dist": time.dist, **time.parameters}
    return time.mean if time.scv == 1 else {"mean": time.mean, "scv": time.scv}


def distribution(dist: str | SciPyDistribution, /, **parameters: object) -> Time:
    """Make a time with a named distribution, or from one of SciPy's.

    Parameters
    ----------
    dist : str or frozen SciPy distribution
        The name of a family. Each takes one of the sets of parameters that semicolons separate here:

        - ``constant``: `value`; `mean`
        - ``exponential``: `mean`; `rate`
        - ``uniform``: `min`, `max`
        - ``erlang``: `mean`, `stages`
        - ``gamma``: `mean`, `scv`; `shape`, `scale`
        - ``hyperexponential``: `mean`, `scv`; lists of `probabilities` and `means`
        - ``lognormal``: `mean`, `scv`; `mu`, `sigma`
        - ``weibull``: `mean`, `scv`; `mean`, `shape`; `shape`, `scale`
        - ``pareto``: `mean`, `scv`; `mean`, `shape`; `shape`, `min`
        - ``normal``, cut off at 0: `mean`, `sd`; `mean`, `scv`; `mu`, `sigma` (before the cut)
        - ``coxian``: `mean`, `scv`; `mean`, `scv`, `skewness`; lists of `rates` or `means`, and `chances` of going on
        - ``phase_type``: `start` (the chance of beginning in each phase), `rates` (the sub-generator)
        - ``map``: the matrices `d0`, `d1`; `mean`, `scv`, `correlation`; `values`, a trace to fit
        - ``mmpp``: `rates` in each state, and the rates of `switching` between them
        - ``trace``: `values`, and optionally `mode`, which is ``"resample"`` or ``"replay"``

        Or a frozen ``expon``, ``gamma``, ``erlang``, ``chi2``, ``lognorm``, ``gibrat``, ``weibull_min``, ``rayleigh``
        or ``pareto`` of `scipy.stats` whose `loc` is 0, a frozen ``uniform``, or a ``Uniform``. These may also be given
        directly wherever a `Time` may.
    **parameters
        The parameters of a named family. `scv` is the variance over the square of the mean.

    Returns
    -------
    Time
        It has no `dist` if ``Time(mean, scv)`` is the same distribution, as for an Erlang.

    Raises
    ------
    InputError
        If the family is unknown, or the parameters are not one of its sets, or one is out of range.

    Examples
    --------
    >>> import qsim
    >>> qsim.distribution("pareto", mean=3, shape=3)
    distribution('pareto', shape=3.0, min=2.0)
    >>> qsim.distribution("erlang", mean=2, stages=4)
    Time(mean=2.0, scv=0.25)
    >>> from scipy import stats
    >>> qsim.distribution(stats.lognorm(0.5))
    distribution('lognormal', mu=0.0, sigma=0.5)
    """
    if not isinstance(dist, str) and is_from_scipy(dist):
        if parameters:
            raise InputError("a SciPy distribution holds its own parameters; leave this out", next(iter(parameters)))
        return as_time(dist)
    name = checks.keyword(checks.text(dist, "dist").replace("-", "_"), "distribution", FAMILIES, "dist", also=SPELLINGS)
    with refusing_extremes(name):
        return time_of(FAMILIES[name].member(name, parameters))


def _balanced(mean: float, scv: float) -> Shape:
    if scv < 1:
        raise InputError(f"a hyperexponential's scv is 1 or more, not {scv:g}; use gamma", "scv")
    return TwoMoments(mean, scv)


def _hyperexponential(probabilities: object, means: object) -> Shape:
    rates = [
        1 / checks.number(mean, "means", positive=True) for mean in checks.items(means, "means")[: MOST_PHASES + 1]
    ]
    if len(rates) != len(checks.items(probabilities, "probabilities")):
        raise InputError("needs one probability for each mean", "probabilities")
    # The zeros are negative in stored models, whose text gives studies their identities and seeds.
    matrix = [[-rate if row == column else -0.0 for column in range(len(rates))] for row, rate in enumerate(rates)]
    return PhaseType.checked(probabilities, matrix)


# The first six are special cases of other shapes, and are stored as those.
FAMILIES: Mapping[str, Family] = {
    "constant": Family(
        {"value": lambda value: TwoMoments(value, 0), "mean": lambda mean: TwoMoments(mean, 0)},
        may_be_zero=("value", "mean"),
    ),
    "exponential": Family({"mean": TwoMoments, "rate": lambda rate: TwoMoments(1 / rate)}),
    "erlang": Family({"mean stages": lambda mean, stages: TwoMoments(mean, 1 / checks.whole(stages, "stages"))}),
    "hyperexponential": Family(
        {"mean scv": _balanced, "probabilities means": _hyperexponential}, checked_by_form=("probabilities", "means")
    ),
    "coxian": COXIAN,
    "mmpp": MMPP,
    **{name: shape.family() for name, shape in SHAPES.items()},
}
SPELLINGS = {"deterministic": "constant", "exp": "exponential", "ph": "phase_type", "cox": "coxian", "mmpp2": "mmpp"}
