"""Checks on the structure options of the built-in models."""

from numbers import Real

import bifurc as bf

MOST_LEVELS = 199_000


def whole_number(name: str, value: object, least: int = 1, most: int = MOST_LEVELS) -> int:
    """Refuses an absurd size before anything of that size is built."""
    if not (isinstance(value, Real) and least <= float(value) <= most and float(value).is_integer()):
        shown = f"{value:.10g}" if isinstance(value, float) else repr(value)
        raise bf.InputError(f"{name} must be a whole number from {least} to {most:,}, not {shown}")
    return int(float(value))
