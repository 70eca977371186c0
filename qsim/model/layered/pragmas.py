"""The pragmas that change what a simulation does."""

from collections.abc import Mapping
from typing import NamedTuple

from qsim.errors import InputError, quote
from qsim.model import checks

QUEUE_LIMIT = 1024
RUN_LENGTH = ("max-blocks", "block-period", "initial-delay", "precision", "initial-loops", "run-time", "seed-value")
SPEX = ("spex-header", "spex-comment", "spex-convergence", "spex-iteration-limit", "spex-underrelaxation")
BEHAVIOUR = ("queue-size", "stop-on-message-loss", "reschedule-on-async-send", "scheduling-model", "quorum-reply")


class Behaviour(NamedTuple):
    queue_size: int | None
    stop_on_loss: bool
    yields: bool
    yield_on_send: bool
    implicit_reply: bool


def switch(pragmas: Mapping[str, str], name: str, default: bool) -> bool:
    word = pragmas.get(name, str(default)).lower()
    if word not in ("", "true", "yes", "t", "y", "on", "false", "no", "f", "n", "off"):
        raise InputError(f"must be true or false, not {quote(word)}", "pragmas", name)
    return not word.startswith(("f", "n", "off"))


def amount(pragmas: Mapping[str, str], name: str) -> float | None:
    try:
        value = float(pragmas[name]) if name in pragmas else None
    except ValueError:
        raise InputError(f"must be a number, not {quote(pragmas[name])}", "pragmas", name) from None
    return None if value is None else checks.number(value, "pragmas", name)


def behaviour(pragmas: Mapping[str, str]) -> Behaviour:
    model = pragmas.get("scheduling-model", "default").lower()
    if model not in ("default", "default-natural"):
        raise InputError(
            f"{quote(model)} is not supported; use default or default-natural", "pragmas", "scheduling-model"
        )
    return Behaviour(
        queue_size=checks.whole(amount(pragmas, "queue-size") or 0, "pragmas", "queue-size", least=0) or None,
        stop_on_loss=switch(pragmas, "stop-on-message-loss", True),
        yields=model == "default",
        yield_on_send=switch(pragmas, "reschedule-on-async-send", False),
        implicit_reply=switch(pragmas, "quorum-reply", False),
    )
