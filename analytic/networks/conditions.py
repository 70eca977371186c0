"""The BCMP conditions for a product form, and the ways in which a network can break them."""

from collections.abc import Iterator

from qsim.errors import quote
from qsim.model.distributions.times import Time
from qsim.model.network.features import reaches_a_queue
from qsim.model.network.loads import population
from qsim.model.network.model import Network
from qsim.model.network.stations import Station


def is_shared(station: Station) -> bool:
    """Whether only the mean service times matter there. Pre-emptive LCFS has that property on one server only."""
    return station.discipline == "ps" or (station.discipline == "lcfs-pr" and station.servers == 1)


def can_wait(network: Network, station: str) -> bool:
    has_second_phase = any(network.classes[name].second_phase_at(station).mean for name in network.visitors[station])
    most_present = population(network, network.visitors[station])
    return not network.stations[station].is_delay and (
        has_second_phase or most_present > network.stations[station].servers
    )


def uneven_arrivals(network: Network) -> dict[str, Time]:
    """By class, the times between arrivals that are not Poisson, if that can matter to a mean: at delays it cannot."""
    return {
        name: each.arrivals
        for name, each in network.classes.items()
        if each.arrivals and not each.arrivals.is_exponential and reaches_a_queue(network, name)
    }


def not_product_form(network: Network, *, at_queues: str = "") -> tuple[str, ...]:
    """The ways in which the network breaks the BCMP conditions. `at_queues` says what becomes of such a queue."""
    return (*not_poisson(network), *replays(network), *unlike_service(network, at_queues))


def not_poisson(network: Network) -> Iterator[str]:
    for name, time in uneven_arrivals(network).items():
        yield (
            f"class {quote(name)} does not arrive as a Poisson process, "
            f"and the effect of its interarrival time (scv {time.scv:.3g}) on the waits is only estimated"
        )


def unlike_service(network: Network, at_queues: str = "") -> Iterator[str]:
    """Where a queue's service is not one exponential time for all."""
    for name in [name for name in network.stations if can_wait(network, name)]:
        visitors = [network.classes[each] for each in network.visitors[name]]
        if any(each.second_phase_at(name).mean for each in visitors):
            yield f"{quote(name)} has second phases"
        if not is_shared(network.stations[name]):
            if len({each.service[name].mean for each in visitors}) > 1:
                yield f"the queue {quote(name)} serves classes with different mean times{at_queues}"
            if not all(each.service[name].is_exponential or not each.service[name].mean for each in visitors):
                yield f"the queue {quote(name)} has service times that are not exponential{at_queues}"


def as_if_shared(network: Network) -> tuple[str, ...]:
    """The same, for the methods that know only product form."""
    return not_product_form(network, at_queues=", but is solved as if it were processor sharing")


def replays(network: Network) -> Iterator[str]:
    for name, job_class in network.classes.items():
        times = (job_class.arrivals, job_class.think, *job_class.service.values(), *job_class.second_phase.values())
        if any(time and time.is_replayed for time in times):
            yield f"class {quote(name)} replays a trace, whose order is ignored: its times are taken as independent"
