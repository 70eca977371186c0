"""Lines of exponential phases, and those that have two or three given moments. All are stored as phase types."""

import math
from collections.abc import Sequence

from qsim.errors import InputError
from qsim.model import checks
from qsim.model.distributions.base import Family, Shape, signed
from qsim.model.distributions.phase_type import MOST_PHASES, PhaseType
from qsim.model.distributions.two_moments import TwoMoments

SAME = 1e-9  # moments that differ by a smaller share are taken to be equal


def _line(rates: Sequence[float], onward: Sequence[float], start: Sequence[float] = (1.0,)) -> Shape:
    size = len(rates)
    matrix = [[0.0] * size for _ in rates]
    for phase, rate in enumerate(rates):
        matrix[phase][phase] = -rate
    for phase, chance in enumerate(onward):
        matrix[phase][phase + 1] = rates[phase] * chance
    return PhaseType.checked([*start, *[0.0] * (size - len(start))], matrix)


def _by_rates(rates: object, chances: object, key: str = "rates") -> Shape:
    speeds = [checks.number(rate, key, positive=True) for rate in checks.items(rates, key)]
    onward = [checks.number(chance, "chances", most=1) for chance in checks.items(chances, "chances")]
    if not 0 < len(speeds) <= MOST_PHASES:
        raise InputError(f"must list from 1 to {MOST_PHASES} phases", key)
    if len(onward) != len(speeds) - 1:
        raise InputError(f"needs the chance of going on after each phase but the last: {len(speeds) - 1}", "chances")
    return _line(speeds, onward)


def _by_means(means: object, chances: object) -> Shape:
    rates = [1 / checks.number(mean, "means", positive=True) for mean in checks.items(means, "means")]
    return _by_rates(rates, chances, "means")


def _by_two_moments(mean: float, scv: float) -> Shape:
    """Two phases (Marie, 1980); or for an scv below 1/2, one stage more or less of an Erlang (Tijms, 1994)."""
    if scv >= 0.5:
        return _line([2 / mean, 1 / (mean * scv)], [1 / (2 * scv)])
    stages = math.ceil((1 - SAME) / scv)
    if stages > MOST_PHASES:
        raise InputError(f"would take over {MOST_PHASES} phases; use gamma", "scv")
    short = max((stages * scv - math.sqrt(stages * (1 + scv) - stages**2 * scv)) / (1 + scv), 0.0)
    return _line([(stages - short) / mean] * stages, [*[1.0] * (stages - 2), 1 - short])


def _by_three_moments(mean: float, scv: float, skewness: object) -> Shape:
    """A mixture of two Erlangs with equally many stages, and as few as will do (Johnson and Taaffe, 1989)."""
    skew, spread = signed(skewness, "skewness"), math.sqrt(scv)
    if skew <= (least := spread - 1 / spread):
        raise InputError(f"no time with this scv has a skewness of {least:g} or less; raise it", "skewness")
    second, third = 1 + scv, 1 + 3 * scv + skew * spread**3  # in units of the mean
    for stages in range(1, MOST_PHASES // 2 + 1):
        # The moments of the mean of one stage, which is one of two values.
        b1, b2, b3 = 1 / stages, second / (stages * (stages + 1)), third / (stages * (stages + 1) * (stages + 2))
        if math.isclose(b2, b1**2, rel_tol=SAME) and math.isclose(b3, b1**3, rel_tol=SAME):
            return TwoMoments(mean, 1 / stages)
        if b2 > b1**2 * (1 + SAME) and b1 * b3 > b2**2 * (1 + SAME):
            total = (b3 - b1 * b2) / (b2 - b1**2)
            product = total * b1 - b2
            long = (total + math.sqrt(total**2 - 4 * product)) / 2
            short = product / long
            chance, within = (b1 - short) / (long - short), [1.0] * (stages - 1)
            rates = [1 / (mean * long)] * stages + [1 / (mean * short)] * stages
            return _line(rates, [*within, 0.0, *within], [chance, *[0.0] * (stages - 1), 1 - chance])
    raise InputError(f"these moments would take over {MOST_PHASES} phases; raise the scv or the skewness")


COXIAN = Family(
    {
        "mean scv": _by_two_moments,
        "mean scv skewness": _by_three_moments,
        "rates chances": _by_rates,
        "means chances": _by_means,
    },
    checked_by_form=("skewness", "rates", "means", "chances"),
)
