"""The numbers in the text of a mesh file, with a decimal point or comma."""

import numpy as np
from numba import njit

from ...shape.types import Array, Indices
from .polygons import truncated

_SPACE, _NEWLINE, _HASH, _PLUS, _COMMA, _MINUS, _POINT, _SLASH, _ZERO, _NINE, _E = b" \n#+,-./09e"
_LOWER_CASE = 32


@njit(cache=True, inline="always")
def skip_spaces(data: Array, at: int) -> int:
    """The position of the next word, or of the line's end."""
    while data[at] <= _SPACE and data[at] != _NEWLINE:
        at += 1
    return at


@njit(cache=True, inline="always")
def _digits(data: Array, at: int, value: float) -> tuple[float, int]:
    while _ZERO <= data[at] <= _NINE:
        value, at = 10 * value + (data[at] - _ZERO), at + 1
    return value, at


@njit(cache=True, inline="always")
def _sign(data: Array, at: int) -> tuple[int, int]:
    return -1 if data[at] == _MINUS else 1, at + int(data[at] == _MINUS or data[at] == _PLUS)


@njit(cache=True, inline="always")
def next_number(data: Array, at: int) -> tuple[float, int]:
    """The number at a position (NaN for any other word, such as nan or 1.#QNAN) and the position after it."""
    sign, start = _sign(data, at)
    value, at = _digits(data, start, 0.0)
    power = 0.0
    if data[at] == _POINT or data[at] == _COMMA:
        point = at
        value, at = _digits(data, at + 1, value)
        power -= at - point - 1
    if at > start and data[at] | _LOWER_CASE == _E:
        direction, at = _sign(data, at + 1)
        exponent, at = _digits(data, at, 0.0)
        power += direction * exponent
    while data[at] > _SPACE and data[at] != _SLASH:
        value, at = np.nan, at + 1
    if at == start or abs(power) >= 300:
        return np.nan, at
    return (sign * value / 10.0 ** int(-power) if power else sign * value), at


@njit(cache=True, nogil=True)
def _parse(data: Array, values: Array, ends: Array) -> tuple[int, int]:
    at = count = lines = 0
    while at < len(data):
        at, before = skip_spaces(data, at), count
        while data[at] != _NEWLINE and data[at] != _HASH:
            values[count], at = next_number(data, at)
            while data[at] > _SPACE:
                values[count], at = np.nan, at + 1
            at, count = skip_spaces(data, at), count + 1
        while data[at] != _NEWLINE:
            at += 1
        if count > before:
            ends[lines], lines = count, lines + 1
        at += 1
    return count, lines


def numbers_in(text: bytes) -> tuple[Array, Indices]:
    """Every word as a number or NaN (n,), and where each line that has any starts among them, then n.

    A # starts a comment.
    """
    characters = np.frombuffer(text.replace(b"\r", b"\n") + b"\n", np.uint8)
    gaps = characters <= _SPACE
    words = np.count_nonzero(gaps[1:] > gaps[:-1])
    values, bounds = np.empty(words), np.zeros(min(words, np.count_nonzero(characters == _NEWLINE)) + 1, np.int64)
    count, lines = _parse(characters, values, bounds[1:])
    return values[:count], bounds[: lines + 1]


def whole(values: Array) -> Indices:
    """Counts or indices as integers."""
    if values.dtype.kind == "f" and not ((values == np.floor(values)) & (np.abs(values) < 2**40)).all():
        raise truncated("a count or an index is not a whole number")
    return values.astype(np.int64)
