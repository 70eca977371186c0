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
    if time.dist == "uniform":
        reach = time.mean * (3 * time.scv) ** 0.5
        return lambda out: np.copyto(out, random.uniform(time.mean - reach, time.mean + reach, len(out)))
    if time.dist == "pareto":
        shape = 1 + (1 + 1 / time.scv) ** 0.5
        return lambda out: np.copyto(out, (1 + random.pareto(shape, len(out))) * time.mean * (shape - 1) / shape)
    if time.scv == 1:
        return lambda out: np.multiply(random.standard_exponential(out=out), time.mean, out=out)
    if time.scv < 1:
        return lambda out: np.multiply(random.standard_gamma(1 / time.scv, out=out), time.mean * time.scv, out=out)
    (rare, long), (_, short) = time.branches()
    coin = random.spawn(1)[0]
    return lambda out: np.multiply(
        random.standard_exponential(out=out), np.where(coin.random(len(out)) < rare, long, short), out=out
    )
