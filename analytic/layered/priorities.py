"""What priorities change in an arrival's wait.

Work of a lower priority is in the way only while in service, and not at all if it can be pre-empted. Work of a higher
priority also passes the arrival while it waits, as in Cobham's formula. Both depend on what the arrival's thread left
behind: when it began its last turn, nothing of a higher priority was waiting.
"""

import numpy as np

from analytic.layered.arrays import ratio
from analytic.layered.arrival import Arrival, Found
from qsim.numerics import Floats

FRESH = 0.7  # ln 2, nearly: half of what stays for an exponential time has gone after this share of its mean
MOST_FREED, LEAST_LEFT = 0.99, 0.02  # of the servers


def _log_all_away(present: Floats, chance: Floats) -> Floats:
    """The logarithm of the chance that none is here, from the mean number here and the chance for one thread."""
    return present * np.where(chance > 1e-9, ratio(np.log1p(-chance), chance), -1)


def _least_left(arrival: Arrival) -> Floats:
    """The share of turns that is sure to be left to the arrival: the chance that nothing higher wants one.

    The higher threads are taken to be independent. They tend to come together, which leaves more.
    """
    pairs, thread, j, preempts = arrival.pairs, arrival.thread, arrival.pairs.met, arrival.pairs.streams.preempts
    keeps = np.where(preempts, 1, arrival.gaps.keeps) / arrival.servers
    wanting = arrival.load.rate * arrival.wait + keeps * arrival.busy
    if_full = np.where(preempts, 1, np.maximum(arrival.all_busy, 1e-9))[pairs.arriving]
    chance = np.minimum((thread.queued + keeps * thread.busy)[j] / if_full, 1 - 1e-9)
    return np.exp(pairs.total(_log_all_away(pairs.is_higher * arrival.others * wanting[j] / if_full, chance)))


def with_priorities(
    arrival: Arrival, found: Found, present: Floats, last_visit: Floats, slowdown: Floats
) -> tuple[Found, Floats, Floats]:
    """What the arrival finds, the work that passes it, and how many times that multiplies any other delay."""
    pairs, thread, (rate, hold, _, residual) = arrival.pairs, arrival.thread, arrival.load
    i, j, higher, lower = pairs.arriving, pairs.met, pairs.is_higher, pairs.is_lower
    servers, busy, wait = arrival.servers, arrival.others_busy, arrival.wait

    # Higher. After a short absence, there is only what came during the arrival's last turn.
    usual_stay = ratio(pairs.total(busy * arrival.stay), pairs.total(busy))
    recent = thread.absence.shorter_than(FRESH * usual_stay)[i]
    as_usual = (1 - recent) * (1 - thread.in_the_way)[j]
    higher_busy = busy * np.where(servers[i] > 1, 1, (1 - recent) * (1 - np.minimum(thread.queued + thread.busy, 1))[j])
    others_busy = np.maximum(arrival.all_busy, 1e-12) ** ((servers - 1) / servers)
    in_turn = np.where(
        pairs.streams.preempts[i], (hold * others_busy)[i], recent * (thread.hold * others_busy / servers)[i]
    )
    # At a multiserver all that is in service was counted, and some of it is among what came.
    twice = (1 - as_usual) * found.residual * (ratio(arrival.all_busy, arrival.station_busy) * (servers > 1))[i]
    # The time that the arrival's own thread would have used at a higher priority goes to those who wait for it.
    freed = np.minimum(pairs.total(arrival.own * arrival.busy[j] * higher) / servers, MOST_FREED)
    during_wait = 1 / (1 - freed[i] * thread.present[j])
    higher_load = slowdown * pairs.total(higher * busy * during_wait) / servers
    during_wait *= ratio(np.minimum(higher_load, 1 - _least_left(arrival)), higher_load)[i]
    passing = pairs.total(higher * busy * (during_wait * wait[i] + in_turn - twice))
    gain = 1 / np.maximum(1 - slowdown * pairs.total(higher * busy * during_wait) / servers, LEAST_LEFT)

    # Lower. It fills the servers that the rest leave free: at a random moment, with its share of that time; and just
    # after the arrival's thread left, if any of it was waiting and nothing else was.
    stay, here = np.maximum(last_visit, wait[j]), thread.present[j]
    response = wait[j] + hold[j]
    odds = ratio(stay, (1 - here) * response + here * stay)
    waiting = arrival.others * rate[j] * response * odds / np.maximum(thread.before_reply, 1)[j] * lower
    some_waits = -np.expm1(pairs.total(_log_all_away(waiting, np.minimum(here * odds, 1 - 1e-9))) / servers)
    lower_busy = pairs.total(busy * lower)
    left = servers - pairs.total(arrival.busy[j] * ~lower)
    fills = np.minimum(lower_busy / np.maximum(left, 1e-12), 1)
    just_left = thread.absence.shorter_than(ratio(pairs.total(busy * lower * residual[j]), lower_busy) / servers)
    room = np.maximum(servers - pairs.total(np.where(higher, higher_busy, found.busy) * ~lower), 0)
    room_then = np.minimum(
        servers * np.exp(pairs.total(_log_all_away(present * ~lower, found.present)) / servers), room
    )
    taken = room * (1 - just_left) * fills + room_then * np.maximum(just_left - arrival.gaps.keeps, 0) * some_waits

    changed = Found(
        busy=np.where(higher, higher_busy, np.where(lower, ratio(busy * lower, lower_busy[i]) * taken[i], found.busy)),
        queued=np.where(higher, arrival.others * rate[j] * arrival.wait_without * as_usual, found.queued),
        queued_work=np.where(higher, busy * arrival.wait_without * as_usual, found.queued_work),
        residual=np.where(lower, hold[j] + (residual - hold)[j] * (1 - just_left[i]), found.residual),
        present=found.present,
    )
    return changed, passing, gain
