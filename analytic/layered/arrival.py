"""What an arrival finds at its station. docs/explanation/whole-models.md gives the reasoning.

A stream j has the rate λ, the wait W, the holding time H with its second phase S₂, and the residual R. On average it
keeps U = λ H of the m servers busy, and has λ W in the queue. An arrival of the stream i finds

    (1 − own(i, j)) × f(i, j) × U busy, and the same × λ W⁻(i, j) queued.

`own` is from `analytic.layered.pairs`. W⁻ is j's wait without the arrival's thread. The factor f is how much more often
j's threads come when they wait only that long, and when the arrival has only just left. With closed classes, these two
stand for the solution with one customer fewer, of which the arrival theorem speaks.
"""

from typing import NamedTuple

import numpy as np

from analytic.layered.arrays import ratio, sums
from analytic.layered.pairs import Pairs
from analytic.layered.relief import Relief
from analytic.layered.returns import Absence, Gaps
from analytic.layered.streams import Load
from qsim.numerics import TINY, Floats

SURELY = 1 - 1e-9  # a chance is kept below this, so that its odds are finite
LEAST_LEFT = 1e-3  # of a divisor that tends to 0 at saturation, and can pass it far from the fixed point
MOST_RELIEF = 0.6  # of a thread's time away: far from the fixed point, the waits elsewhere can seem to be all of it
MOST_POWER = 4  # of the correction that restores the balance of work


class OwnThread(NamedTuple):
    """By arriving stream: the sums over all that the arrival's own thread sends to this station."""

    rate: Floats
    busy: Floats
    queued: Floats
    hold: Floats
    second_phase: Floats
    before_reply: Floats  # the requests that it has here, on average
    present: Floats  # the same, as a chance
    in_the_way: Floats  # the chance that it is queued, or is at a given server
    absence: Absence
    overtakes: Floats  # the chance that its last second phase is still running
    second_phases: Floats  # the number of them that are
    delaying: Floats  # `in_the_way`, but for the time of second phases that it overtakes


class Found(NamedTuple):
    """By pair: what an arrival finds of the stream that it meets."""

    busy: Floats
    queued: Floats
    queued_work: Floats
    residual: Floats
    present: Floats  # the chance that one of that stream's threads is here


class Arrival:
    """One step of the iteration, for all streams at once. Arrays are by stream or by pair."""

    def __init__(
        self, pairs: Pairs, load: Load, wait: Floats, all_busy: Floats, own: Floats, lanes: Floats, gaps: Gaps
    ) -> None:
        self.pairs, self.load, self.wait, self.all_busy = pairs, load, wait, all_busy
        self.servers, self.busy = pairs.streams.servers, load.rate * load.hold
        self.station_busy = pairs.streams.at_station(self.busy)
        self.own, self.others, self.gaps = own, 1 - own, gaps
        self.thread = self._own_thread(own * lanes[pairs.met], gaps)
        self.others_busy = self.others * self.busy[pairs.met] * ~pairs.is_preempted
        self.wait_without, self.queued_behind = self._wait_without()
        # How long one of j's requests that is here when the arrival's thread leaves stays in its way.
        self.stay = self.wait_without + (load.residual / self.servers)[pairs.met]

    def _own_thread(self, own: Floats, gaps: Gaps) -> OwnThread:
        pairs, servers, (rates, hold, second_phase, _) = self.pairs, self.servers, self.load
        own_rates = own * rates[pairs.met]

        def total(values: Floats) -> Floats:
            return pairs.total(own_rates * values[pairs.met])

        rate, busy, queued, replied = pairs.total(own_rates), total(hold), total(self.wait), total(second_phase)
        before_reply = busy - replied + queued
        present = np.minimum(before_reply, SURELY)
        away = (1 - present) / np.maximum(rate, 1e-200)
        in_gaps = ratio(total(gaps.again * gaps.soon), rate)
        shrink = ratio(np.minimum(away, in_gaps), in_gaps)
        later = np.maximum(away - in_gaps, 0) / np.maximum(1 - ratio(total(gaps.none + gaps.again), rate), 1 - SURELY)
        absence = Absence(gaps.none, gaps.again, gaps.soon * shrink, later)

        own_hold, own_second = np.where(rate > 0, ratio(busy, rate), hold), ratio(replied, rate)
        overtakes = absence.shorter_than(own_second) * (own_second > 0)
        # At a multiserver, a second phase can outlast the thread's next request too, if that one did not wait.
        outlasts = ratio(own_second, own_hold) * (1 - ratio(self.all_busy, np.minimum(self.station_busy, servers)))
        outlasts = np.maximum(outlasts, 0) * (servers > 1)
        second_phases = np.minimum(overtakes / np.maximum(1 - overtakes * outlasts, LEAST_LEFT), servers)
        in_the_way = np.minimum(queued + busy / servers, 1)
        delaying = np.minimum(queued + (busy - overtakes * replied) / servers, 1 - LEAST_LEFT)
        return OwnThread(
            rate,
            busy,
            queued,
            own_hold,
            own_second,
            before_reply,
            present,
            in_the_way,
            absence,
            overtakes,
            second_phases,
            delaying,
        )

    def _wait_without(self) -> tuple[Floats, Floats]:
        """W⁻; and the requests of i that are queued because of j.

        A wait is laid to each stream in proportion to the work of it that is found, λ H (W + R / m). The share s of j's
        wait that is due to the arrival's thread goes. So does what the others then no longer add to it, which is the
        gain G = 1 / (1 − their load) of a queue: W⁻ = W (1 − s) / (1 − s + G s).
        """
        pairs, thread, servers = self.pairs, self.thread, self.servers
        i, j = pairs.arriving, pairs.met
        in_service = self.load.residual / servers
        work = self.busy * (self.wait + in_service)
        ahead = self.others * np.where(pairs.is_lower, (self.busy * in_service)[j] * ~pairs.is_preempted, work[j])
        found = pairs.total(ahead) + thread.second_phases * thread.second_phase / servers
        # One of a lower priority is in the way only while in service.
        as_lower = thread.busy * in_service * ~pairs.streams.preempts
        caused = np.where(pairs.is_higher, as_lower[i], pairs.total(self.own * work[j])[i])
        share = ratio(np.minimum(caused, found[j]), found[j])
        coming = (self.busy * (1 - thread.in_the_way) / np.maximum(servers, self.station_busy))[j]
        third = np.maximum(pairs.total(self.others * coming)[i] - pairs.total(self.own * coming)[j], 0)
        gain = 1 / np.maximum(1 - third, LEAST_LEFT)
        without = self.wait[j] * ratio(1 - share, 1 - share + gain * share) * ~pairs.is_lower
        return without, (self.load.rate * self.wait)[i] * ratio(ahead, found[i]) * ~pairs.is_lower

    def found(self, relief: Relief | None) -> tuple[Found, Floats, Floats]:
        """With no `relief`, the two stiffest corrections are left out."""
        pairs, thread, (rate, hold, second_phase, residual) = self.pairs, self.thread, self.load
        i, j = pairs.arriving, pairs.met
        servers, without, present = self.servers[i], self.wait_without, thread.present[j]
        response = np.maximum(self.wait + hold, TINY)[j]

        # φ: the chance that j's threads are still as the arrival's thread left them.
        shrunk = (without + hold[j]) / response
        still_here = present * shrunk / (1 - present + present * shrunk)
        turnover = self.stay * (1 - still_here * ratio(np.minimum(thread.delaying, thread.present), thread.present)[j])
        recent = thread.absence.take(i).shorter_than(turnover)
        recent += (1 - recent) * thread.overtakes[i] / servers
        away = 1 - present
        relieved = np.zeros(len(j))
        if relief:
            relieved = relief.of_cycles(self.queued_behind)
            relieved *= away / np.hypot(away, relieved / MOST_RELIEF)
        away -= relieved
        before_reply = np.maximum(self.wait + hold - second_phase, TINY)[j]

        # A thread of j is here with the odds (its stay) : (its time away). In the first case its stay is the time in
        # which it could have come: that of the arrival's own last visit. In the second it is its own, with W⁻.
        last_visit = (
            without[pairs.reversed]
            + hold[j]
            + ((thread.hold - thread.overtakes * thread.second_phase)[i] - hold[j]) / servers
        )
        last_visit = np.maximum(last_visit, 0)
        as_left = recent * last_visit / (away + present * last_visit / before_reply)
        own_stay = without + (hold - second_phase)[j]
        at_random = (1 - recent) / (away + present * own_stay / before_reply)
        stays = as_left + at_random * (without + hold[j])
        chance = np.minimum(present * (as_left + at_random * own_stay) / before_reply, SURELY)
        overfull = np.maximum(thread.before_reply, 1)[j]
        factor = (ratio(as_left, without + hold[j] + LEAST_LEFT * response) + at_random) / overfull
        if pairs.is_lower.any():
            factor = np.where(pairs.is_lower, 1 / ((1 - thread.delaying)[i] + thread.rate[i] * self.stay), factor)
        left = hold[j] + (residual - hold)[j] * (1 - recent)  # one that the arrival's thread left has just begun
        if relief:
            factor, chance = self._balanced(factor, chance, without + left / servers, relieved)
        busy = self.others_busy * factor
        found = Found(busy, self.others * rate[j] * factor * without, busy * without, left, chance)
        return found, self.others * rate[j] * stays / overfull, last_visit

    def _balanced(self, factor: Floats, chance: Floats, stay: Floats, relieved: Floats) -> tuple[Floats, Floats]:
        """Scale the odds so that the work found is right in total, for each priority at each station.

        The time average of j is a mix of what is there while the arrival's thread is away, which is what it finds, and
        of what builds up behind it. That gives a second estimate of f. It is crude for one pair, but right in the sum.
        """
        pairs, thread = self.pairs, self.thread
        i, level = pairs.arriving, pairs.level
        clear = (1 - thread.delaying)[i]
        by_balance = 1 / np.maximum(clear + thread.rate[i] * stay - np.minimum(relieved, MOST_RELIEF * clear), 1e-6)
        weights = self.busy[i] * self.others_busy * stay * pairs.is_equal
        due, found, free = (
            sums(level, weights * each, 0) + TINY for each in (by_balance, factor, factor * (1 - chance))
        )
        scale = np.where(pairs.is_equal, ((due / found) ** np.minimum(found / free, MOST_POWER))[level], 1)
        scale /= 1 - chance + chance * scale
        return factor * scale, np.minimum(chance * scale, SURELY)
