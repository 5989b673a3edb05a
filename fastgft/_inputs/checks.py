"""Checks on plain arguments, each with a message that names the argument."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np


def whole_number(value: Any, name: str, least: int = 0) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def auto_or_whole_number(value: Any, name: str) -> int | None:
    """None for ``"auto"``."""
    if not isinstance(value, str):
        return whole_number(value, name)
    if value != "auto":
        raise ValueError(f"{name} must be 'auto' or an integer, not {value!r}")
    return None


def _number(value: Any, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    return float(value)


def finite_number(value: Any, name: str) -> float:
    if not math.isfinite(number := _number(value, name)):
        raise ValueError(f"{name} must be finite, not {value}")
    return number


def positive_number(value: Any, name: str, or_zero: bool = False) -> float:
    number = _number(value, name)
    if not (math.isfinite(number) and (number >= 0 if or_zero else number > 0)):
        raise ValueError(f"{name} must be finite and positive{' or zero' * or_zero}, not {value}")
    return number


def flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def one_of(value: Any, name: str, choices: Sequence[str]) -> str:
    if not (isinstance(value, str) and value in choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def random_generator(seed: Any) -> np.random.Generator:
    return np.random.default_rng(None if seed is None else whole_number(seed, "seed"))
