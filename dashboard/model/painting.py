"""Cells that were added to a pupil or erased from it by hand, as text that fits in a link.

The text is the shape and the packed marks: ``65x65-eJzt…``. It lies over whatever pupil has that
shape.
"""

import base64
import re
import zlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np

UNTOUCHED, ADDED, ERASED = 0, 1, 2
LONGEST = 12_000  # characters; the link must still fit in the headers of a request
_SPOILT = "The painted cells are cut short or altered."
_MOST_CELLS = 4097**2


def encode(marks: "np.ndarray") -> str | None:
    """Return the text for a map of `UNTOUCHED`, `ADDED` and `ERASED`; None if all is untouched."""
    if not marks.any():
        return None
    packed = base64.urlsafe_b64encode(zlib.compress(marks.astype("u1").tobytes(), 9))
    return f"{marks.shape[0]}x{marks.shape[1]}-{packed.decode().rstrip('=')}"


def decode(text: str) -> "np.ndarray":
    """Return the marks of `text`, or raise a ValueError."""
    import numpy as np

    rows, columns = shape(text)
    try:
        packed = base64.urlsafe_b64decode(text.partition("-")[2] + "==")
        unpacker = zlib.decompressobj()
        marks = np.frombuffer(unpacker.decompress(packed, rows * columns + 1), np.uint8)
    except (ValueError, zlib.error) as error:
        raise ValueError(_SPOILT) from error
    if not unpacker.eof or marks.size != rows * columns or marks.max(initial=0) > ERASED:
        raise ValueError(_SPOILT)
    return marks.reshape(rows, columns)


def shape(text: str) -> tuple[int, int]:
    """Return the rows and columns of the pupil that `text` was painted on."""
    parts = re.fullmatch(r"(\d{1,8})x(\d{1,8})-[\w-]+", text, re.ASCII)
    if not parts or len(text) > LONGEST or int(parts[1]) * int(parts[2]) > _MOST_CELLS:
        raise ValueError(_SPOILT)
    return int(parts[1]), int(parts[2])
