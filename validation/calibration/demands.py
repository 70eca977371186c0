"""Each resource's demand, by the utilization law: busy servers = throughput × demand."""

import math
from typing import NamedTuple

import numpy as np
from scipy import stats

from qsim.errors import quote
from qsim.numerics import Floats
from validation.calibration.measurements import Measurements
from validation.calibration.resources import Note

CONFIDENCE = 0.95
SIGNIFICANCE = 0.01  # of a trend
NOTABLE_CHANGE = 0.1  # from the lightest load to the heaviest
PLAIN_CHANGE = 0.25  # with too few rows for a test, this is more than noise
STRAY, STRAY_SPREADS = 0.25, 6  # a row further off the others than this share, and so many times their spread
FEWEST_FOR_TREND, FEWEST_FOR_STRAY = 3, 5
MOST_BACKGROUND = 0.6
WIDE_RANGE, FLAT = (
    2,
    1.1,
)  # if the throughput grows by the first factor, a utilization must grow by more than the second


class Demand(NamedTuple):
    mean: float
    half_width: float  # from the scatter of the rows; NaN if there is only one
    background: float = 0.0  # the share of the servers that is busy with other work


class _Rows(NamedTuple):
    """Of one resource."""

    numbers: np.ndarray
    rate: Floats  # the throughput of each server
    saturation: Floats

    def only(self, kept: np.ndarray) -> "_Rows":
        return _Rows(self.numbers[kept], self.rate[kept], self.saturation[kept])

    @property
    def demands(self) -> Floats:
        return self.saturation / self.rate


class _Fit(NamedTuple):
    """saturation = demand × rate + extra × some other term"""

    demand: float
    demand_error: float
    extra: float
    chance: float  # of so large an extra by noise alone
    residual: float


def estimate(found: Measurements, name: str, note: Note) -> Demand:
    resource = found.resources[name]
    every = _Rows(np.arange(len(found.load)), found.throughput / resource.servers, resource.saturation)
    every = every.only(~np.isnan(every.saturation))
    rows = every.only(every.rate > 0)
    if not rows.saturation.any() or _is_flat(rows):
        note(f"{quote(name)} does not grow busier with the throughput, so the model leaves it out")
        return Demand(0.0, math.nan)
    if (stray := _strays(rows, resource.resolution)).any():
        note(
            f"{found.where(rows.numbers[stray])}: the utilization of {quote(name)} is far off the others, and left out"
        )
        rows = rows.only(~stray)
    rows = rows.only(np.lexsort((found.load[rows.numbers], rows.rate)))
    idle = every.only(every.rate == 0)
    return _changing(found, name, rows, idle, note) or _steady(rows, resource.resolution)


def _is_flat(rows: _Rows) -> bool:
    """Such as a share of good requests, or of memory. One that is idle but for rounding does no harm."""
    least, most = rows.saturation[[rows.rate.argmin(), rows.rate.argmax()]]
    return bool(rows.rate.max() > WIDE_RANGE * rows.rate.min() and most < FLAT * least and least > 0.02)


def _strays(rows: _Rows, resolution: float) -> np.ndarray:
    """Judged against a robust line, so that a background load makes no stray of the lightest row."""
    if len(rows.rate) < FEWEST_FOR_STRAY or not np.ptp(rows.rate):
        return np.zeros(len(rows.rate), bool)
    step = math.ceil(len(rows.rate) / 500)  # the line takes every pair of rows
    slope, start = stats.siegelslopes(rows.saturation[::step], rows.rate[::step])
    expected = np.maximum(start + slope * rows.rate, np.median(rows.demands) * rows.rate / 2)
    gaps = np.maximum(np.abs(rows.saturation - expected) - resolution, 0) / np.maximum(expected, 1e-12)
    strays = gaps > max(STRAY, STRAY_SPREADS * np.median(gaps))
    # At either end, it may as well be the start of a trend.
    return strays & (rows.rate > rows.rate.min()) & (rows.rate < rows.rate.max()) | (strays & (gaps > 0.8))


def _steady(rows: _Rows, resolution: float) -> Demand:
    """The ratio of the sums, in which light rows count for little, as their rounding is coarse."""
    count, mean = len(rows.rate), float(rows.saturation.sum() / rows.rate.sum())
    if count < 2:
        return Demand(mean, math.nan)
    scatter = ((rows.saturation - mean * rows.rate) ** 2 / (1 - rows.rate / rows.rate.sum()) ** 2).sum()
    error = math.sqrt(max(scatter, count * resolution**2 / 12)) / rows.rate.sum()
    return Demand(mean, _t(count - 1) * error)


def _t(freedom: int) -> float:
    return float(stats.t.ppf((1 + CONFIDENCE) / 2, freedom))


def _changing(found: Measurements, name: str, rows: _Rows, idle: _Rows, note: Note) -> Demand | None:
    """The demand to use if it depends on the load, after a warning."""
    resolution, load = found.resources[name].resolution, found.load[rows.numbers]
    third = max(len(load) // 3, 1)
    order = np.argsort(load, kind="stable")
    light, heavy = rows.only(order[:third]), rows.only(order[-third:])
    if load[order[0]] == load[order[-1]]:
        return None
    ends = rows.only(order[[0, -1]])
    change = (
        f"the demand at {quote(name)} changes with load, from {ends.demands[0]:.3g} at {found.at(ends.numbers[0])} "
        f"to {ends.demands[1]:.3g} at {found.at(ends.numbers[1])}"
    )
    blur = resolution / 2 * (1 / ends.rate).sum()
    size = (abs(ends.demands[1] - ends.demands[0]) - blur) / _steady(rows, resolution).mean
    if len(load) < FEWEST_FOR_TREND or not np.ptp(rows.rate):
        is_changing = size > PLAIN_CHANGE
    else:
        both = _Rows(*(np.concatenate(pair) for pair in zip(rows, idle, strict=True)))
        sloped = _fit(rows, rows.rate * load / load.max(), resolution)
        offset, with_idle = (_fit(each, np.ones(len(each.rate)), resolution) for each in (rows, both))
        is_offset = (
            (with_idle.chance < 2 * SIGNIFICANCE or size > PLAIN_CHANGE)
            and 0 < with_idle.extra < MOST_BACKGROUND
            and with_idle.demand > 0
        )
        is_notable = with_idle.extra / rows.saturation.mean() > NOTABLE_CHANGE / 4
        if is_offset and is_notable and (offset.residual <= sloped.residual or idle.saturation.any()):
            note(
                f"{change}, as if {with_idle.extra:.1%} of it were always busy with other work; the model has the "
                f"demand without that, {with_idle.demand:.3g}, and servers that are so much slower"
            )
            return Demand(with_idle.demand, _t(len(both.rate) - 2) * with_idle.demand_error, with_idle.extra)
        step = abs(_steady(heavy, resolution).mean / max(_steady(light, resolution).mean, 1e-300) - 1)
        is_plain = size > PLAIN_CHANGE and (step > PLAIN_CHANGE or _is_alone_at_the_top(rows.only(order)))
        is_changing = is_plain or (sloped.chance < SIGNIFICANCE and size > NOTABLE_CHANGE)
    if not is_changing:
        return None
    note(f"{change}; the model has that of the heaviest load, so do not trust it far from there")
    return _steady(rows.only(load == load.max()), resolution)


def _is_alone_at_the_top(rows: _Rows) -> bool:
    """Whether the heaviest row's demand is far from the others, as when a system begins to thrash."""
    others = rows.demands[:-1]
    gaps = np.abs(rows.demands / np.median(others) - 1) if np.median(others) else np.zeros(1)
    return bool(gaps[-1] > max(PLAIN_CHANGE, STRAY_SPREADS * np.median(gaps)))


def _fit(rows: _Rows, term: Floats, resolution: float) -> _Fit:
    """Weighted least squares. A measurement's noise is taken to be part in proportion to it, and part fixed."""
    expected = rows.rate * rows.saturation.sum() / rows.rate.sum()
    noise = np.hypot(expected, max(expected.mean() / 3, 10 * resolution))
    terms, wanted = np.column_stack([rows.rate / rows.rate.max(), term]) / noise[:, None], rows.saturation / noise
    (demand, extra), *_ = np.linalg.lstsq(terms, wanted)
    freedom, residual = len(wanted) - 2, float(((wanted - terms @ (demand, extra)) ** 2).sum())
    variance = max(residual / freedom, float(np.mean(resolution**2 / 12 / noise**2)), 1e-24)
    errors = np.sqrt(variance * np.diag(np.linalg.pinv(terms.T @ terms)))
    chance = float(2 * stats.t.sf(abs(extra) / errors[1], freedom))
    return _Fit(float(demand / rows.rate.max()), float(errors[0] / rows.rate.max()), float(extra), chance, residual)
