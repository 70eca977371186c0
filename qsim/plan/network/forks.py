"""The steps of a visit to a fork, until the job's pieces have joined."""

from collections.abc import Callable
from functools import partial

from qsim.model.network.counts import chances_of
from qsim.model.network.forks import Fork, may_be_empty, sent
from qsim.model.network.model import Network
from qsim.model.network.routing import Place
from qsim.model.network.structure import fork_at, quorum_at
from qsim.plan.builder import Builder
from qsim.plan.network.crossings import Crossings
from qsim.plan.network.meters import NetworkMeters
from qsim.plan.steps import JOIN, Begin, Discard, End, Gather, Split, Tally


def add_fork(build: Builder, network: Network, meters: NetworkMeters, crossings: Crossings, place: Place) -> None:
    fork, name, chain = fork_at(network, place), place.job_class, network.chain_of[place.job_class]
    title, starts = str(place.station), {piece: build.label() for piece, _ in chain.pieces[place]}

    def send(to: str) -> None:
        for number, (other, count) in enumerate(sent(fork, to, name)):
            split = partial(Split, starts[Place(other, to, 0, place)])
            build.repeat(("pieces", name, title, to, str(number)), chances_of(count), split)

    build.add(Begin(JOIN, meters.forked(title, name)))
    if fork.choose is None:
        for to in fork.places:
            send(to)
    else:
        _send_to_some(build, fork, ("fork", name, title), send)
    must_send, joined = fork.when_empty == "drop" and may_be_empty(fork), build.label()
    lost = build.label() if "loss" in network.exits[chain.name] else joined
    build.add(Gather(quorum_at(network, place) or 0, must_send, lost))
    build.goto(joined)
    if lost != joined:
        build.place(lost)
        build.add(Discard(JOIN), Tally(meters.unserved(title, name, "loss"), 0))
        crossings.leave_unserved(place, "loss")
    for piece, label in starts.items():
        build.place(label)
        crossings.arrive(piece)
    build.place(joined)
    build.add(End(JOIN))


def _send_to_some(build: Builder, fork: Fork, stream: tuple[str, ...], send: Callable[[str], None]) -> None:
    """Each place in turn is taken with the chance that the number still wanted has among those still to come."""
    assert fork.choose is not None
    numbers, done = chances_of(fork.choose), build.label()
    wanted = {number: build.label() if number else done for number in numbers}
    build.choose(stream, [(wanted[number], chance) for number, chance in numbers.items()])
    wanted.pop(0, None)
    for passed, to in enumerate(fork.places):
        to_come, following = len(fork.places) - passed, {0: done}
        for number, label in wanted.items():
            for left in (number - 1, number) if number < to_come else (number - 1,):
                following.setdefault(left, build.label())
            build.place(label)
            skipped = [(following[number], 1 - number / to_come)] if number < to_come else []
            build.choose(stream, [(taken := build.label(), number / to_come), *skipped])
            build.place(taken)
            send(to)
            build.goto(following[number - 1])
        wanted = {number: label for number, label in following.items() if number}
    build.place(done)
