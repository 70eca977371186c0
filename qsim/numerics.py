"""What all numerical code shares."""

import hashlib
import json

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


def derive_seed(*parts: object) -> int:
    """A 128-bit seed that depends on the parts alone, on any machine."""
    return int.from_bytes(hashlib.blake2b(json.dumps(parts).encode(), digest_size=16).digest(), "little")


TINY = 1e-300
