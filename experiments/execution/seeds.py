"""Seeds: drawn when not given, and split so that no two purposes share random numbers."""

import secrets
import zlib

import numpy as np

from modelling.fields import whole

MAX_SEED = 2**64 - 1


def choose_seed(seed: int | None) -> int:
    """The user's seed, or a new one that is short enough to type."""
    return secrets.randbelow(10**9) if seed is None else whole("seed", seed, 0, MAX_SEED)


def derive(seed: int, purpose: str, number: int = 0) -> int:
    """A seed whose streams are independent of `seed`'s own, and of every other purpose's."""
    key = zlib.crc32(purpose.encode()), number, 0  # three parts, where a replication's key has two
    # 53 bits, so that any JSON reader keeps it whole.
    return int(np.random.SeedSequence(seed, spawn_key=key).generate_state(1, np.uint64)[0]) >> 11
