"""FITS images, through Astropy."""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..support.errors import FileError, warn
from .notes import KEYWORDS, Card, Notes, notes_from
from .source import Source
from .stored import Stored

_CHUNK = 1 << 22  # bytes summed at a time


@dataclass(frozen=True)
class Hdu:
    """A header-data unit: its header as it stands in the file, and where its data is."""

    index: int
    header: Any
    start: int
    size: int

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of its image, or nothing if it is a table."""
        prefix = "Z" if self.header.get("ZIMAGE") else ""  # a tile-compressed one
        if not prefix and self.header.get("XTENSION", "IMAGE") not in ("IMAGE", "IUEIMAGE"):
            return ()
        axes = range(self.header[f"{prefix}NAXIS"], 0, -1)
        return tuple(int(self.header[f"{prefix}NAXIS{axis}"]) for axis in axes)


def hdus_in(source: Source) -> Iterator[Hdu]:
    """Yield the HDUs of a file, reading no further than the header of the last one asked for."""
    from astropy.io import fits

    index = 0
    with source.open_start() as stream:
        while stream.read(8) in (b"SIMPLE  ", b"XTENSION"):
            with _quiet():
                header = fits.Header.fromfile(_Resumed(stream, index))
            hdu = Hdu(index, header, stream.tell(), header.data_size_padded)
            if hdu.size < 0:
                raise FileError("Its header gives a negative size; copy or save it again.")
            yield hdu
            index += 1
            stream.seek(hdu.start + hdu.size)


class _Resumed:
    """A stream whose first keyword has been read already, since seeking back would unpack anew."""

    def __init__(self, stream: Any, index: int) -> None:
        self._stream, self._pending = stream, b"XTENSION" if index else b"SIMPLE  "

    def read(self, count: int) -> bytes:
        pending, self._pending = self._pending, b""
        return bytes(pending + self._stream.read(count - len(pending)))


def fits_arrays(source: Source, strict: bool = False, needs_image: bool = True) -> Iterator[Stored]:
    """Yield the images of a file, by extension name, or by number where that is missing.

    A wrong checksum is an error if `strict`, and else a warning: programs often copy a header
    onto new data.
    """
    inherited: dict[str, Card] = {}
    has_image = has_table = False
    for hdu in hdus_in(source):
        with source.blamed():
            shape, cards = hdu.shape, _cards(hdu.header)
            name = _name(source, hdu)
        if shape:
            has_image = True
            notes = notes_from(cards, ("the primary header", inherited))
            if _is_true(hdu.header, "INHERIT"):
                notes = replace(notes, unit_owner="")
            yield _image(source, hdu, name or str(hdu.index), notes, strict)
        if hdu.index == 0:  # extensions inherit its keywords, except the unit of its own image
            inherited = {key: card for key, card in cards.items() if key != "BUNIT" or not shape}
        has_table |= not shape and hdu.size > 0
    if needs_image and has_table and not has_image:
        raise FileError(f"{source.name} holds a FITS table and no image; save the array as one.")


@contextmanager
def opened(source: Source) -> Iterator[Any]:
    """Open the HDUs of a file in Astropy, without reading their data."""
    from astropy.io import fits

    with source.open() as stream, _quiet():
        yield fits.open(stream, memmap=False, lazy_load_hdus=True)


def _image(source: Source, hdu: Hdu, name: str, notes: Notes, strict: bool) -> Stored:
    verify = cache(partial(verify_checksum, source, hdu, strict))

    def decode() -> NDArray[Any]:
        with opened(source) as hdus:
            values = _without_blanks(np.asarray(hdus[hdu.index].data), hdu.header)
        verify()
        return values

    def part(start: int, stop: int) -> NDArray[Any]:
        with opened(source) as hdus:
            values = _without_blanks(np.asarray(hdus[hdu.index].section[start:stop]), hdu.header)
        verify()
        return values

    if _is_true(hdu.header, "LITTLE_E") and "ZIMAGE" not in hdu.header:
        swapped = partial(_little_endian, source, hdu)
        return Stored(name, hdu.shape, partial(swapped, 0, None), swapped, notes, hdu.index)
    return Stored(name, hdu.shape, decode, part, notes, hdu.index)


def _little_endian(source: Source, hdu: Hdu, start: int, stop: int | None) -> NDArray[Any]:
    """Read a range of the first axis of a little-endian image, as DASP writes them."""
    header, rest = hdu.header, hdu.shape[1:]
    with source.open() as stream:
        bits, count = header["BITPIX"], len(range(hdu.shape[0])[start:stop])
        kind = np.dtype(f"<{'f' if bits < 0 else 'u' if bits == 8 else 'i'}{abs(bits) // 8}")
        size = math.prod(rest) * kind.itemsize
        stream.seek(hdu.start + start * size)
        values = np.frombuffer(bytearray(stream.read(count * size)), kind).reshape(count, *rest)
        scale, zero = float(header.get("BSCALE", 1)), float(header.get("BZERO", 0))
        scaled = values if (scale, zero) == (1, 0) else values * scale + zero
        if bits > 0 and isinstance(header.get("BLANK"), int):
            return np.where(values == header["BLANK"], np.nan, scaled)
        return scaled


def _is_true(header: Any, keyword: str) -> bool:
    """Say whether a card is true: T, or the 'true' or 1 that some programs write in its place."""
    return keyword in header and _text(header.cards[keyword]).strip().lower() in ("true", "t", "1")


def _without_blanks(values: NDArray[Any], header: Any) -> NDArray[Any]:
    """Turn BLANK into NaN where Astropy does not: in unsigned images, and where BLANK is 0."""
    blank = header.get("BLANK") if header.get("ZBITPIX", header["BITPIX"]) > 0 else None
    if not isinstance(blank, int) or (values.dtype.kind == "f" and blank != 0):
        return values
    is_blank = values == blank * header.get("BSCALE", 1) + header.get("BZERO", 0)
    return np.where(is_blank, np.nan, values) if is_blank.any() else values


def verify_checksum(source: Source, hdu: Hdu, strict: bool = False) -> None:
    """Warn if an HDU's data does not match its DATASUM, or if `strict`, refuse it."""
    if fault := _checksum_fault(source, hdu):
        if strict:
            raise FileError(f"{source.name}: Its checksum is wrong; copy or save it again.")
        warn(f"{source.name}: {fault}")


def _checksum_fault(source: Source, hdu: Hdu) -> str:
    if "DATASUM" not in hdu.header:
        return ""
    if not (stated := _text(hdu.header.cards["DATASUM"]).strip()).isdecimal():
        return "Its DATASUM is blank or no number, so its data could not be verified."
    total = 0
    with source.open() as stream:
        stream.seek(hdu.start)
        for done in range(0, hdu.size, _CHUNK):
            chunk = stream.read(min(_CHUNK, hdu.size - done))
            total += int(np.frombuffer(chunk + bytes(-len(chunk) % 4), ">u4").sum(dtype=np.uint64))
    while total >> 32:  # a ones' complement sum carries round
        total = (total & 0xFFFFFFFF) + (total >> 32)
    if total == int(stated):
        return ""
    return (
        "Its DATASUM does not match its data. That is harmless if the header was copied from "
        "another file; if not, the data has been altered."
    )


def _name(source: Source, hdu: Hdu) -> str:
    if "EXTNAME" not in hdu.header:
        return "" if hdu.index else "PRIMARY"
    card = hdu.header.cards["EXTNAME"]
    is_malformed = not _is_parsable(card)
    name = _text(card).strip().upper()
    if is_malformed:
        warn(f"{source.name}: An EXTNAME lacks its quotes, and was taken as {name!r}.")
    return name


def _cards(header: Any) -> dict[str, Card]:
    cards: dict[str, Card] = {}
    for card in header.cards:
        if card.keyword == "COMMENT":  # MAOS may keep its "dx=0.05;" here
            pairs = re.findall(r"(?:^|;)\s*(d[xy])=([^\s;]+)", _text(card))
            cards |= {keyword.upper(): Card(value) for keyword, value in pairs}
        elif card.keyword.upper() in KEYWORDS:
            text = _text(card)
            with _quiet():
                fraction = re.match(r".{8}=\s*(\d+/\d+);?(\s*$|\s+/)", card.image)
            cards[card.keyword.upper()] = Card(fraction[1] if fraction else text, card.comment)
    return cards


def _text(card: Any) -> str:
    """Return the value of a card, or if that cannot be parsed, what stands in its place."""
    from astropy.io.fits import Undefined

    if not _is_parsable(card):
        with _quiet():
            card.verify("silentfix+ignore")
    return "" if not _is_parsable(card) or isinstance(card.value, Undefined) else str(card.value)


def _is_parsable(card: Any) -> bool:
    from astropy.io.fits import VerifyError

    try:
        _ = card.value
    except (VerifyError, ValueError):
        return False
    return True


@contextmanager
def _quiet() -> Iterator[None]:
    """Silence Astropy's warnings. This module reports those faults that matter in its own words."""
    from astropy.utils.exceptions import AstropyWarning

    with warnings.catch_warnings(action="ignore", category=AstropyWarning):
        yield
