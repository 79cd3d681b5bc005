"""How much a model file may ask for."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from bifurc.errors import InputError

MOST_LINES = 1_000_000
MOST_DECLARATIONS = 1_000_000
MOST_OPERATIONS = 10_000_000
MOST_CHARACTERS = 200_000_000
LONGEST_FORMULA = 1_000_000
LONGEST_SUM = 200_000
MOST_INCLUDES = 100
DEEPEST_PARENTHESES = 500
DEEPEST_DEFINITIONS = 200
STACK_FRAMES = 6_000


def check_declarations(count: int) -> None:
    if count > MOST_DECLARATIONS:
        raise InputError(f"there are more than the limit of {MOST_DECLARATIONS:,} declarations")


def check_operations(count: int) -> None:
    if count > MOST_OPERATIONS:
        raise InputError(f"the formulas expand to more than the limit of {MOST_OPERATIONS:,} operations")


def check_length(characters: int) -> None:
    if characters > LONGEST_FORMULA:
        raise InputError(f"a formula is longer than the limit of {LONGEST_FORMULA:,} characters")


def check_definitions(depth: int) -> None:
    if depth > DEEPEST_DEFINITIONS:
        raise InputError(f"functions and names are nested too deeply; the limit is {DEEPEST_DEFINITIONS} levels")


def too_deep() -> InputError:
    return InputError(f"the formula is nested too deeply; the limit is {DEEPEST_PARENTHESES} levels")


@contextmanager
def deep_stack() -> Iterator[None]:
    """Room for the stated depths, however deep the caller already is."""
    usual = sys.getrecursionlimit()
    sys.setrecursionlimit(usual + STACK_FRAMES)
    try:
        yield
    finally:
        sys.setrecursionlimit(usual)
