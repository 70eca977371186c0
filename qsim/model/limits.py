"""Sizes past which input is refused, before anything is allocated."""

FILE_BYTES = 64 * 2**20
POPULATION = 10_000_000
STATIONS = 10_000
CLASSES = 1_000
BATCHES = 2_000
SCV = 1e6
MARKOV_STATES = 200_000
CASES = 1_000_000
JOBS = 1_024
