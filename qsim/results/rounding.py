"""An estimate with only the digits that its interval supports."""

import math

DIGITS = 4  # of a value that has no interval
MOST_DIGITS = 6
COARSE = 1.3  # a half-width gets a second digit if rounding it up to one would make it this many times larger
PLAIN = range(-4, 7)  # the powers of ten that are written out


def rounded(mean: float, half_width: float = math.nan) -> str:
    """Such as 0.382 ± 0.002. The half-width is rounded up."""
    if math.isnan(mean):
        return ""
    if math.isinf(mean) or not half_width > 0:
        return _alone(mean)
    if math.isinf(half_width):
        return f"{_alone(mean)} ± inf"
    last = _power(half_width)
    if _units(half_width, last) * 10.0**last > COARSE * half_width:
        last -= 1
    first = _power(max(abs(mean), half_width))
    last = max(last, first - MOST_DIGITS + 1)
    centre, margin = round(mean / 10.0**last), _units(half_width, last)
    shift = 0 if first in PLAIN else first
    text = " ± ".join(f"{each * 10.0 ** (last - shift):.{max(shift - last, 0)}f}" for each in (centre, margin))
    return f"({text})e{shift:+03d}" if shift else text


def _alone(value: float) -> str:
    return f"{value:.0f}" if 10 ** (DIGITS - 1) <= abs(value) < 10**PLAIN.stop else f"{value:.{DIGITS}g}"


def _power(value: float) -> int:
    return math.floor(math.log10(max(value, 1e-290)))


def _units(width: float, power: int) -> int:
    return max(math.ceil(round(width / 10.0**power, 9)), 1)
