"""The warnings of many points, each said once."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from analytic.tails import without_tails
from qsim.results.result import SIMULATION
from validation.curves.work import Answer
from validation.variants import described

MOST_WARNINGS = 12


def remarks(points: Sequence[Mapping[str, Any]], answers: Sequence[Answer]) -> Iterator[str]:
    """A run that ends badly quotes its own figures, so the first of each kind stands for the rest."""
    where: dict[str, set[int]] = defaultdict(set)
    failures: dict[str, str] = {}
    simulated = {each.point for each in answers if each.method == SIMULATION}
    for answer in sorted(answers, key=lambda each: each.point):
        messages = [answer.refusal]
        if answer.result:
            messages = list(answer.result.warnings)
            if answer.point in simulated:  # the advice has been taken
                messages = [message for message in messages if message != without_tails(answer.result.method)]
            if not answer.result.trusted:
                own = [message for message in messages if message not in answer.result.model.warnings()]
                messages = [failures.setdefault(answer.result.stopped, own[-1] if own else answer.result.stopped)]
        for message in messages:
            where[message].add(answer.point)
    ranked = sorted(where, key=lambda message: message not in failures.values())
    for message in ranked[:MOST_WARNINGS]:
        first, others = described(points[min(where[message])]), len(where[message]) - 1
        if others == len(points) - 1 and message not in failures.values():
            yield message
        else:
            yield f"at {first}{f' and {others:,} more' if others else ''}: {message}"
    if len(ranked) > MOST_WARNINGS:
        yield f"{len(ranked) - MOST_WARNINGS:,} more warnings are left out; run a single point to see its own"
