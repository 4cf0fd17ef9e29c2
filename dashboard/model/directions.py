"""Directions on the sky as text, for the page and the command."""

import math
import re

from .parameters import SettingError

Place = tuple[float, float]
_FARTHEST = 3600  # arcseconds


def read_numbers(text: str, counts: tuple[int, ...], example: str) -> list[float]:
    """Return the numbers between the commas of `text`, of which the first two are a direction."""
    try:
        numbers = [float(each) for each in text.replace("−", "-").split(",")]
    except ValueError:
        numbers = []
    is_near = all(abs(each) <= _FARTHEST for each in numbers[:2])
    if len(numbers) not in counts or not is_near or any(map(math.isnan, numbers)):
        raise SettingError(
            f"{text[:40]!r} is no direction; give x and y in arcseconds, within {_FARTHEST:,} of "
            f"the axis, as in {example}."
        )
    return numbers


def read_places(text: str, most: int) -> list[Place]:
    """Return from one to `most` directions, from text such as "10,0 -5,8.5"."""
    words = re.sub(r"\s*,\s*", ",", text).replace(";", " ").split()
    if not 1 <= len(words) <= most:
        wanted = "one, as in 10,-4.5" if most == 1 else f"from 1 to {most}, as in 10,0 -5,8.5"
        raise SettingError(f"There are {len(words)} directions; give {wanted}.")
    return [(x, y) for x, y in (read_numbers(word, (2,), "10,-4.5") for word in words)]
