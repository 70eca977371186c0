"""A network as arrays, with a row for each station that is not a plain delay and a column for each chain."""

import numpy as np

from analytic.networks.conditions import is_shared
from analytic.networks.means import Means
from qsim.model.network.model import Network
from qsim.numerics import Floats

MOST_SCV = 1e30  # stands for an infinite variance, which would make NaN of a product with 0


class Demands:
    """A chain's classes are merged, in proportion to their visits. Times are means for one visit."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.chains = list(network.chains)
        self.stations = [
            name
            for name, each in network.stations.items()
            if network.visitors[name] and (each.rates or not each.is_delay)
        ]
        self.specs = [network.stations[name] for name in self.stations]
        self.servers = np.array([spec.servers for spec in self.specs], float)
        self.shared = np.array([is_shared(spec) for spec in self.specs], bool)
        self.population = np.array([chain.population for chain in network.chains.values()], float)
        self.rate = np.array([chain.rate for chain in network.chains.values()])
        self.closed = self.population > 0
        row, self.column = (
            {name: number for number, name in enumerate(names)} for names in (self.stations, self.chains)
        )
        self.delay, self.think = np.zeros((2, len(self.chains)))  # in a cycle: at delays or thinking; only thinking
        # The visits in a cycle, and their total service, second phase and squared holding time.
        sums = np.zeros((4, len(self.stations), len(self.chains)))
        for (station, name), visits in network.visits.items():
            job_class, column = network.classes[name], self.column[network.chain_of[name].name]
            if station not in row:
                self.delay[column] += visits * (job_class.service[station] if station else job_class.think).mean
                self.think[column] += 0 if station else visits * job_class.think.mean
                continue
            first, second = job_class.service[station], job_class.second_phase_at(station)
            square = (first.mean + second.mean) ** 2 + sum(
                min(time.scv, MOST_SCV) * time.mean**2 for time in (first, second)
            )
            sums[:, row[station], column] += visits * np.array([1, first.mean, second.mean, square])
        self.visits, *totals = sums
        self.service, self.second_phase, square = np.array(totals) / np.where(self.visits > 0, self.visits, 1)
        self.hold = self.service + self.second_phase
        self.residual = square / (2 * np.where(self.hold > 0, self.hold, 1))  # what an arrival finds left of a visit
        self.demand = self.visits * self.hold  # in a cycle

    def means(self, throughput: Floats, wait: Floats, stretch: Floats | None = None) -> Means:
        """Split the chains' waits by class. Where a server is shared, a wait is in proportion to the job's own size."""
        network, waits, services = self.network, {}, {}
        for row, station in enumerate(self.stations):
            for name in network.visitors[station]:
                at, own = (row, self.column[network.chain_of[name].name]), network.classes[name].service[station].mean
                waits[station, name] = float(wait[at] * (own / (self.service[at] or 1) if self.shared[row] else 1))
                services[station, name] = own * (1.0 if stretch is None else float(stretch[at]))
        return Means(dict(zip(self.chains, throughput.tolist(), strict=True)), waits, services)
