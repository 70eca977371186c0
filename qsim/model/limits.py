"""Sizes past which input is refused, before anything is allocated. docs/reference/limits.md lists them."""

FILE_BYTES = 64 * 2**20
POPULATION = 10_000_000
STATIONS = 10_000
CLASSES = 1_000
VISITS = 1e9  # of a class to a station, in one cycle
MOVES = 50_000  # from one stop to the next, in the cycle that a class's visits make
BATCHES = 2_000
SCV = 1e6
MARKOV_STATES = 200_000
CASES = 1_000_000
JOBS = 1_024
TASKS = 20_000  # with their replicas
ENTRIES = 100_000  # and activities
LINKS = 500_000
NESTING = 100
EXPRESSION = 200  # the depth of one in SPEX
BINS = 1_000
SPAWNED = 250_000  # jobs beyond the closed population, at which a run is taken to be unstable
CHECKED_POINTS = 1_000  # of a sweep, before it starts
PAIRS = 1_000_000  # of a station and a class that visits it, in a simulation
COPIED_CUSTOMERS = 500_000_000  # customers × jobs
RECORDED_SUMS = 8_000_000_000  # sums × slices × jobs
REGIONS = 1_000
LATTICE = 20_000_000  # combinations of class populations, for MVA and convolution
