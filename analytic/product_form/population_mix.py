"""The population-mix approximation for finite capacity regions (Anselmi, Casale and Cremonesi).

Each region becomes one load-dependent station. When more than B customers are at it, those inside are taken to have
the same mix of classes as all of them.
"""

from collections.abc import Iterator

import numpy as np
from scipy import fft, optimize, special

from analytic.networks.caveats import shapes_ignored
from analytic.networks.conditions import as_if_shared
from analytic.networks.demands import Demands
from analytic.networks.means import Means, network_rows
from analytic.product_form import lattice
from analytic.product_form.convolution import QUICK_WORK, Parts, cost, lattice_shape
from analytic.solution import Attempt, NotApplicable, Solution
from qsim.errors import quote
from qsim.model.network.model import Network
from qsim.numerics import TINY, Floats

FFT_WORK = 30  # for each point, in the units of `cost`
MOST_PADDED = 4e7
UNLIKE = 3
ROUNDING = 1e-9  # the relative error that logarithms and the FFT may leave in a time
TILT_MARGIN = 0.25  # of a customer: the tilt aims this far below the whole, which no finite θ may reach
TILT_TOLERANCE = 0.02  # in customers; the tilt cancels out, so it need only be near


def population_mix(network: Network) -> Attempt:
    demands = Demands(network)
    shape = lattice_shape(demands)
    if (padded := np.prod(2.0 * np.array(shape))) > MOST_PADDED:
        raise NotApplicable("its classes have too many combinations of populations")
    poor_mixes = tuple(_poor_mixes(network))
    return Attempt(
        lambda: _solve(demands, shape),
        False,
        (*as_if_shared(network), *shapes_ignored(network), *poor_mixes),
        cost(demands, shape) + FFT_WORK * padded < QUICK_WORK,
        severe=poor_mixes,
    )


def _poor_mixes(network: Network) -> Iterator[str]:
    """Admission is FIFO, so slow classes are more common inside a full region than in its queue."""
    for name, region in network.regions.items():
        stays = [
            sum(
                network.visits[station, each] * network.classes[each].service[station].mean
                for station in region.stations
                for each in chain.classes
                if each in network.visitors[station]
            )
            / entries
            for chain in network.chains.values()
            if (entries := sum(network.entries.get((name, each), 0.0) for each in chain.classes))
        ]
        if len(stays) > 1 and (region.capacity or 0) < 2 * len(stays):
            yield f"the region {quote(name)} has under two places for each class, so its mix is coarsely rounded"
        if stays and max(stays) > UNLIKE * min(stays):
            yield (
                f"some classes need over {UNLIKE} times the work of others for each entry to the region {quote(name)}, "
                "so throughput may be far too high when it is full"
            )


class _Region:
    """A region of capacity B, as one station. Arrays are over the populations n that are at it, inside or waiting.

    `inside` is n × min(B / |n|, 1), and `nearest` the whole mix nearest to that. `alone` has the normalising constants
    of the region's stations on their own, and `factor` the logarithm of the region's factor F(n) in the product form.
    """

    def __init__(self, name: str, parts: Parts) -> None:
        demands, shape = parts.demands, parts.shape
        network, spec = demands.network, demands.network.regions[name]
        self.name, self.tilt = name, np.zeros(shape)
        self.rows = [row for row, station in enumerate(demands.stations) if station in spec.stations]
        self.delay = np.zeros(len(shape))
        for station in set(spec.stations) - set(demands.stations):
            for each in network.visitors[station]:
                self.delay[demands.column[network.chain_of[each].name]] += (
                    network.visits[station, each] * network.classes[each].service[station].mean
                )
        self.alone = lattice.with_all(lattice.poisson(self.delay, shape), [parts.queues[row] for row in self.rows])
        # A chain that spends no time here is never here.
        self.possible = np.isfinite(self.alone)
        present = np.indices(shape)
        self.inside = present * np.minimum(spec.capacity / np.maximum(present.sum(axis=0), 1), 1)
        self.nearest = np.floor(self.inside + 0.5).astype(int)
        self.factor = np.where(self.possible, self._border_paths(present.astype(float)), -np.inf)

    def _rate(self, axis: int) -> Floats:
        """log μ_r(n): the throughput at the nearest whole mix t, scaled to the true one."""
        whole = self.nearest.copy()
        whole[axis] = np.maximum(whole[axis], 1)
        logs = np.where(self.possible, self.alone, 0)
        throughput = (lattice.shifted(logs, axis) - logs)[tuple(whole)]
        return throughput + np.log(np.where(self.inside[axis] > 0, self.inside[axis], 1) / whole[axis])

    def _border_paths(self, present: Floats) -> Floats:
        """F(n) = F(n − e_r) / μ_r(n), averaged over the paths that empty one class at a time."""
        emptied = [-np.cumsum(np.where(some > 0, self._rate(axis), 0), axis=axis) for axis, some in enumerate(present)]
        classes = (present > 0).sum(axis=0)
        logs = np.zeros(classes.shape)
        for count in range(1, len(present) + 1):
            paths = [
                np.where(some > 0, logs.take([0], axis) + emptied[axis], -np.inf) for axis, some in enumerate(present)
            ]
            logs = np.where(classes == count, np.logaddexp.reduce(paths, axis=0) - np.log(count), logs)
        return logs

    def joined(self, logs: Floats) -> Floats:
        """Convolve by FFT. The tilt moves the weight to the populations that matter, out of reach of rounding."""
        if np.isfinite(logs).sum() == 1:
            return self.factor
        tilted = [each + self.tilt for each in (logs, self.factor)]
        size = [fft.next_fast_len(2 * length - 1, real=True) for length in logs.shape]
        first, second = (fft.rfftn(np.exp(each - each.max()), size) for each in tilted)
        product = fft.irfftn(first * second, size)[tuple(map(slice, logs.shape))]
        return np.log(np.maximum(product, TINY)) + sum(each.max() for each in tilted) - self.tilt


def _tilt(factors: list[Floats], start: Floats) -> Floats:
    """n · θ, for the θ at which the parts' mean populations add up to the whole."""
    present = np.indices(factors[0].shape).reshape(len(start), -1)
    flat, whole = np.reshape(factors, (len(factors), -1)), present[:, -1] - TILT_MARGIN

    def objective(theta: Floats) -> tuple[float, Floats]:
        logs = flat + theta @ present
        sums = special.logsumexp(logs, axis=1, keepdims=True)
        return float(sums.sum() - theta @ whole), present @ np.exp(logs - sums).sum(axis=0) - whole

    return (optimize.minimize(objective, start, jac=True, tol=TILT_TOLERANCE).x @ present).reshape(factors[0].shape)


def _solve(demands: Demands, shape: tuple[int, ...]) -> Solution:
    network, parts = demands.network, Parts(demands, shape)
    regions = [_Region(name, parts) for name in network.regions]
    free = [row for row in range(len(demands.stations)) if not network.regions_at[demands.stations[row]]]
    queues, delay = (
        [parts.queues[row] for row in free],
        np.maximum(demands.delay - sum(each.delay for each in regions), 0),
    )
    rest = lattice.with_all(lattice.poisson(delay, shape), queues)
    tilt = _tilt([rest, *(each.factor for each in regions)], -np.log(demands.delay + demands.demand.sum(axis=0)))
    for region in regions:
        region.tilt = tilt
    for row, others in zip(
        free,
        lattice.without_each(lattice.with_all(lattice.poisson(delay, shape), regions), queues) if free else (),
        strict=True,
    ):
        parts.measure(row, others)
    full = lattice.fewer(shape, None)
    shares = []
    for region, others in zip(regions, lattice.without_each(rest, regions), strict=True):
        shares.append(lattice.split(region.factor, others, full))
        whole = region.joined(others)
    throughput = np.exp([whole[lattice.fewer(shape, axis)] - whole[full] for axis in range(len(shape))])
    outside: dict[tuple[str, str], float] = {}
    for region, chances in zip(regions, shares, strict=True):
        for column, time in enumerate(_inside(region, parts, chances, throughput)):
            classes = network.chains[demands.chains[column]].classes
            entries = sum(network.entries.get((region.name, name), 0.0) for name in classes)
            outside |= {(region.name, name): float(time) / (entries or 1) for name in classes}
    means = demands.means(throughput, parts.wait, parts.stretch)
    return Solution(network_rows(network, Means(means.throughput, means.wait, means.service, outside)))


def _inside(region: _Region, parts: Parts, chances: Floats, throughput: Floats) -> Floats:
    """Share out a region's time among its stations, and return each chain's time outside it in a cycle."""
    demands, shape, rows = parts.demands, parts.shape, region.rows
    mixes = np.zeros(shape)
    np.add.at(mixes, tuple(region.nearest), chances)
    weights = lattice.log(mixes) - np.where(region.possible, region.alone, 0)
    most = int(region.nearest.sum(axis=0).max())
    box = tuple(slice(min(most + 1, size)) for size in shape)
    queues = [
        lattice.QueueOperator(parts.queues[row].demands, parts.queues[row].speeds, weights[box].shape) for row in rows
    ]
    for row, queue, others in zip(
        rows, queues, lattice.without_each(lattice.poisson(region.delay, weights[box].shape), queues), strict=True
    ):
        columns = np.flatnonzero(demands.demand[row]).tolist()
        logs = np.array(
            [
                [special.logsumexp(lattice.shifted(term, axis) + weights[box]) for axis in columns]
                for term in queue.holding(others, most - 1)
            ]
        )
        for column, found in zip(columns, logs.T, strict=True):
            if np.isfinite(found).any():
                parts.set_times(row, column, special.softmax(found))
    outside, within = (
        np.tensordot(each, chances, len(shape)) / throughput
        for each in (np.indices(shape) - region.inside, region.inside)
    )
    served = region.delay + (demands.demand * parts.stretch)[rows].sum(axis=0)
    waited = (demands.visits * parts.wait)[rows].sum(axis=0)
    # Whole mixes do not account for quite all of the time inside. The waits there take up the rest, if they can.
    rest = within - served - waited
    rest[np.abs(rest) < ROUNDING * within] = 0
    taken = np.where(waited > ROUNDING * served, np.maximum(rest, -waited), 0)
    parts.wait[rows] *= 1 + taken / np.where(waited > 0, waited, 1)
    return np.maximum(outside + (rest - taken), 0)
