"""Recognising other libraries' objects without importing those libraries."""

import sys
from typing import Any


def is_instance(value: Any, module: str, name: str) -> bool:
    """``isinstance`` by name: if ``value`` is of that class, its module is loaded already."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))
