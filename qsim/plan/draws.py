"""Random numbers. Both engines read them from here, so they follow one sample path."""

import hashlib
import json
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from qsim.model.times import Time
from qsim.plan.builder import Stream

Floats = NDArray[np.float64]
Fill = Callable[[Floats], object]

BLOCK = 4096


def derive_seed(*parts: object) -> int:
    """A 128-bit seed that depends on the parts alone, on any machine."""
    return int.from_bytes(hashlib.blake2b(json.dumps(parts).encode(), digest_size=16).digest(), "little")


def filler(stream: Stream, seed: int) -> Fill:
    """A function that fills an array with the stream's next draws. They do not depend on the arrays' sizes."""
    random = np.random.Generator(np.random.SFC64(derive_seed(seed, *stream.name)))
    if stream.time is None:
        return lambda out: random.random(out=out)
    return _times(stream.time, random)


def _times(time: Time, random: np.random.Generator) -> Fill:
    if not time.random:
        return lambda out: out.fill(time.mean)
    if time.dist:
        sample = _named(time, random)
        return lambda out: np.copyto(out, sample(len(out)))
    if time.scv == 1:
        return lambda out: np.multiply(random.standard_exponential(out=out), time.mean, out=out)
    if time.scv < 1:
        return lambda out: np.multiply(random.standard_gamma(1 / time.scv, out=out), time.mean * time.scv, out=out)
    (rare, long), (_, short) = time.branches()
    coin = random.spawn(1)[0]
    return lambda out: np.multiply(
        random.standard_exponential(out=out), np.where(coin.random(len(out)) < rare, long, short), out=out
    )


def _named(time: Time, random: np.random.Generator) -> Callable[[int], Floats]:
    given = time.parameters
    match time.dist:
        case "uniform":
            return lambda size: random.uniform(given["min"], given["max"], size)
        case "gamma":
            return lambda size: random.gamma(given["shape"], given["scale"], size)
        case "lognormal":
            return lambda size: random.lognormal(given["mu"], given["sigma"], size)
        case "weibull":
            return lambda size: given["scale"] * random.weibull(given["shape"], size)
        case "pareto":
            return lambda size: given["min"] * (1 + random.pareto(given["shape"], size))
        case "phase_type":
            return _in_order(lambda: _phase_type(np.array(given["start"]), np.array(given["rates"]), random))
    values = np.array(given["values"])
    if time.is_replayed:
        return _in_order(lambda: np.tile(values, 1 + BLOCK // len(values)))
    return lambda size: values[(random.random(size) * len(values)).astype(int)]


def _in_order(block: Callable[[], Floats]) -> Callable[[int], Floats]:
    """Hand out whole blocks in pieces of any size."""
    left = np.empty(0)

    def sample(size: int) -> Floats:
        nonlocal left
        while len(left) < size:
            left = np.concatenate([left, block()])
        taken, left = left[:size], left[size:]
        return taken

    return sample


def _phase_type(start: Floats, rates: Floats, random: np.random.Generator) -> Floats:
    speeds = -np.diag(rates)
    onward = np.cumsum(rates / speeds[:, None] + np.eye(len(rates)), axis=1)
    times, running = np.zeros(BLOCK), np.arange(BLOCK)
    phase = random.choice(len(start), BLOCK, p=start / start.sum())
    while len(running):
        times[running] += random.standard_exponential(len(running)) / speeds[phase]
        phase = (random.random(len(running))[:, None] >= onward[phase]).sum(axis=1)
        running, phase = running[phase < len(start)], phase[phase < len(start)]
    return times
