"""Sizes beyond which input is refused at once, rather than after hours or with the memory gone."""

from jointinv.errors import InputError

LAYERS = 5_000
SAMPLES = 200_000  # in one trace or curve
ROWS = SAMPLES  # of a table
LINE = 100_000  # characters
VALUES = 250_000_000  # in one array, such as a Jacobian: 2 GB
MEMBERS = 10_000
ITERATIONS = 10_000
MODE = 10_000
STATIONS = 100_000
NODES = 200_000  # of a volume
FILE_BYTES = 100_000_000
SLOWNESS = 0.2  # s/km; no P wave from the mantle is slower


def require_at_most(count: float, limit: int, what: str, mend: str) -> None:
    """Refuse `count` of `what` where it exceeds `limit`."""
    if count > limit:
        raise InputError(f"{count:,.0f} {what} exceed the limit of {limit:,}; {mend}")
