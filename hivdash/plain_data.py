"""Turns results into plain data, which `json.dumps` takes as it is."""

import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np


def public_fields(record: Any) -> dict[str, Any]:
    """Return the fields of a dataclass or named tuple by name, without those that begin with an underscore."""
    names = [field.name for field in fields(record)] if is_dataclass(record) else record._fields
    return {name: getattr(record, name) for name in names if not name.startswith("_")}


def is_record(value: Any) -> bool:
    """Return whether a value is an instance of a dataclass or a named tuple."""
    return is_dataclass(value) or hasattr(value, "_asdict")


def _plain_key(key: Any) -> str:
    return ", ".join(map(str, key)) if isinstance(key, tuple) else str(key)


def plain_data(value: Any) -> Any:
    """Return a value made of dicts, lists, strings, finite numbers, truth values and None alone.

    NaN and the infinities become None, and a complex number becomes its real and imaginary parts. Anything that has
    no other form, such as a formula or a date, becomes its text.
    """
    if isinstance(value, np.ndarray | np.generic):
        is_already_plain = value.dtype.kind in "biuf" and np.isfinite(value).all()
        return value.tolist() if is_already_plain else plain_data(value.tolist())
    if value is None or isinstance(value, bool | int):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, complex):
        return [plain_data(value.real), plain_data(value.imag)]
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if is_record(value):
        return plain_data(public_fields(value))
    if isinstance(value, Mapping):
        return {_plain_key(key): plain_data(entry) for key, entry in value.items()}
    if isinstance(value, tuple | list):
        return [plain_data(entry) for entry in value]
    return str(value)
