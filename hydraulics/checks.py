"""Checks on the plain numbers that users give. None stands for a number that was left out."""

from collections.abc import Mapping

from hydraulics.errors import InputError

_LARGEST = 1e9


def require_finite(numbers: Mapping[str, float | None]) -> None:
    for name, value in numbers.items():
        if isinstance(value, str):
            raise InputError(f"{name} is the text '{value}'. Give a plain number, in SI units.")
        if value is not None and not abs(value) < _LARGEST:
            raise InputError(f"{name} is {value:g}. Give an ordinary number, in SI units.")


def require_positive(numbers: Mapping[str, float | None]) -> None:
    require_finite(numbers)
    for name, value in numbers.items():
        if value is not None and value <= 0:
            raise InputError(f"{name} is {value:g}. Give a number above 0.")
