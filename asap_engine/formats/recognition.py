"""Which format a file is in, by its content."""

import re
import struct
import zipfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import IO, Any

from ..support.errors import FileError

_HEAD = 4104  # bytes, enough for an HDF5 signature behind a user block of 4 kB
_HDF5 = b"\x89HDF\r\n\x1a\n"
_SIGNATURES = {
    "FITS": rb"SIMPLE  =",
    "TIFF": rb"II[*+]\0|MM\0[*+]",
    "NumPy": rb"\x93NUMPY",
    "zip": rb"PK\x03\x04",
    "MATLAB 7.3": rb"MATLAB 7\.3",
    "MATLAB": rb"MATLAB 5|.{124}(\0\x01IM|\x01\0MI)",
    "Matrix Market": rb"(?i)%%?MatrixMarket",
}
_LOSSY = "a picture whose compression changes values; save it as PNG"
_UNSUPPORTED = {
    rb"\xff\xd8\xff": f"a JPEG, {_LOSSY}",
    rb"RIFF....WEBP(VP8 |VP8X((?!VP8L).)*VP8 )": f"a lossy WebP, {_LOSSY}",
    rb"....ftyp(avi|hei|mif1)": f"an AVIF or HEIF, {_LOSSY}",
    rb"%PDF|%!PS": "a PDF or PostScript drawing; export it as PNG",
    rb"\xd0\xcf\x11\xe0": "an Office document; save it as CSV",
    rb"CDF[\x01\x02\x05]": "a classic netCDF file; save it as netCDF-4",
    rb"\x0e\x03\x13\x01": "an HDF4 file; convert it to HDF5",
    rb"#ASDF": "an ASDF file; save its array as FITS",
    rb"SR\0[\x04\x06]": "an IDL save file; save its array as FITS",
    rb"\x80[\x02-\x05]": "a Python pickle, which is never loaded; save its array as .npy",
    rb"PAR1\x15": "a Parquet table; save it as CSV",
    rb"7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|\x1f\x9d|\x04\x22\x4d\x18|.{257}ustar": (
        "an archive other than gzip, bzip2, xz or zip; unpack it"
    ),
    rb"version https://git-lfs": "a Git LFS pointer; fetch the file itself with “git lfs pull”",
    rb"(?i)\s*<(\?xml|!doctype|html|svg)": "a web page, XML or SVG, and holds no array",
}
_BINARY_SUFFIXES = (
    *(".fits", ".fit", ".fts", ".fz", ".png", ".tif", ".tiff", ".bmp"),
    *(".npy", ".npz", ".h5", ".hdf5"),
)
_LOSSLESS_PICTURES = (
    *("PNG", "BMP", "GIF", "PPM", "WEBP", "JPEG2000", "PCX", "DCX", "QOI", "SGI", "SUN", "PSD"),
    *("ICO", "MSP", "XBM", "XPM", "TIFF"),
)
_KNOWN_BY_SUFFIX = {".tga": "TGA", ".im": "IM", ".dib": "DIB", ".spi": "SPIDER"}  # no signature


def recognise(stream: IO[bytes], suffix: str) -> str:
    """Return the format of `stream`. Its `suffix` counts only where there is no signature."""
    head = stream.read(_HEAD)
    stream.seek(0)
    if not head:
        raise FileError("It is empty; copy or save it again.")
    for format, signature in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            if format == "zip":
                _refuse_a_workbook(stream)
            return format
    if any(head.startswith(_HDF5, start) for start in (0, 512, 1024, 2048, 4096)):
        return "HDF5"
    for signature, description in _UNSUPPORTED.items():
        if re.match(signature, head, re.DOTALL):
            raise FileError(f"It is {description}.")
    if _is_matlab_4(head):
        return "MATLAB 4"
    if picture_format(stream, suffix):
        return "picture"
    if suffix in _BINARY_SUFFIXES:
        raise FileError(
            f"It is named as a {suffix} file, but does not start as one; rename or save it again."
        )
    return "text"


def picture_format(stream: IO[bytes], suffix: str) -> Callable[[IO[bytes]], Any] | None:
    """Return Pillow's class for the picture in `stream`, if it is one.

    ``Image.open`` would apply Pillow's own limit on size, which is not the one that we state.
    """
    from PIL import Image

    Image.init()
    head = stream.read(16)
    plugins: Any = Image.OPEN
    for name in (*_LOSSLESS_PICTURES, _KNOWN_BY_SUFFIX.get(suffix)):
        kind, has_signature = plugins.get(name, (None, None))
        if kind and (has_signature is None or has_signature(head) is True):
            with suppress(Exception):  # a text may well start with "BM" or "P1"
                stream.seek(0)
                if name != "PNG":  # whose signature leaves no doubt
                    kind(stream, "")
                stream.seek(0)
                return partial(kind, filename="")
    return None


def _refuse_a_workbook(stream: IO[bytes]) -> None:
    if {"[Content_Types].xml", "content.xml"} & set(zipfile.ZipFile(stream).namelist()):
        raise FileError("It is a spreadsheet or another office document; save it as CSV.")


def _is_matlab_4(head: bytes) -> bool:
    """Version 4 has no signature, but five plausible integers and then a variable's name."""
    for byte_order, first_type in (("<", 0), (">", 1000)):
        if len(head) > 20:
            kind, rows, columns, is_complex, length = struct.unpack_from(f"{byte_order}5i", head)
            is_plausible = 0 <= kind - first_type <= 52 and min(rows, columns) >= 0
            has_name = re.fullmatch(rb"[A-Za-z][\w.]*\0+", head[20 : 20 + length])
            if is_plausible and is_complex in (0, 1) and has_name:
                return True
    return False
