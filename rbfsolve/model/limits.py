"""Limits far above real use. Input beyond them is refused before any work starts."""

MAX_REGIMES = 50
MAX_YEARS = 1000
MIN_YEARS = 1e-6  # half a minute: the shortest horizon other than 0
MAX_OUTPUT_VALUES = 2_000_000  # regimes × times × levels
MAX_HORIZONS = 20_000
MAX_LOG_ASSET = 50
MAX_LEVERAGE = 1e20  # debt to assets or its inverse; keeps the debt within MAX_LOG_ASSET
MIN_BARRIER = 1e-3
MAX_DATES = 100_000  # monitoring dates up to the last horizon
MAX_DISCOUNT_EXPONENT = 500  # |rate| × horizon; exp() overflows near 700
MAX_AMOUNT = 1e100  # leaves room to multiply by exp(MAX_LOG_ASSET)
MAX_NAME_LENGTH = 200
MAX_KEY_PARTS = 32  # of a dotted key in TOML
MAX_KEY_DOTS = 200_000  # in all of a file's keys of three parts or more
MIN_SCALE = 1e-6  # of firm.volatility_scale
MAX_SCALE = 1000
MIN_SPEED = 1e-6  # of a clock
MAX_SPEED = 1e4
TYPED_ROUNDING = 2e-3  # in a sum of probabilities; lets three thirds be typed as 0.333

# These are open bounds, placed so that a typical percentage typed as a whole number is caught.
MAX_RATE = 1
MAX_GROWTH = 2
MAX_VOLATILITY = 5
MAX_JUMP_SIZE = 5

# Jumps with α near 2 reach a yearly deviation of 10, and a mean log-return of -50 with it.
MAX_JUMP_DEVIATION = 100
MAX_MEAN_LOG_RETURN = 100
MIN_ALPHA = -10
MAX_DECAY = 1e12  # β: the inverse of a jump's typical size
MAX_EVENTS_PER_YEAR = 1_000_000  # jumps, switches or periods
MIN_KAPPA = 1e-8

MIN_NODES = 16
MAX_NODES = 200_000
MAX_LISTED_NODES = 4096  # scattered nodes give dense blocks
MAX_STEPS = 1_000_000
