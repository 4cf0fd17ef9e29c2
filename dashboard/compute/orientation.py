"""Which way up a pupil is drawn. Rows are never reordered, since they number the nodes.

Viewers of FITS put row 0 at the bottom, as HCIPy does for its telescopes; all else has it at the
top, but for points, whose y rises. A pupil that is saved in a format of the other custom says so,
and thus comes back as it was.
"""

from contextlib import suppress

import asap_engine as asap

from ..model.pupil_settings import TELESCOPES
from ..model.settings import Settings
from ..model.uploads import Upload

KEYWORD = "ROWORDER"
"""In a FITS header, where programs for astronomical cameras have it too; and in a PNG's text."""
ROW_ORDERS = {True: "BOTTOM-UP", False: "TOP-DOWN"}
"""Its value, by whether row 0 is at the bottom."""
_IN_A_NAME = {True: "-row0-bottom", False: "-row0-top"}


def is_upward(settings: Settings, file: asap.ImageInfo | None) -> bool:
    """Say whether row 0 belongs at the bottom. `file` is what the pupil's file says of itself."""
    if file is None:
        return settings.pupil in TELESCOPES or settings.has_points
    if settings.pupil == "file":
        if (order := _row_order(settings.mask, file.format)) in ROW_ORDERS.values():
            return order == ROW_ORDERS[True]
        for upward, ending in _IN_A_NAME.items():
            if ending in settings.mask.name:
                return upward
    return file.format == "FITS"


def name_ending(upward: bool, extension: str) -> str:
    """Return what a file's name must add to its stem, since not every format has a header."""
    return "" if upward == (extension == "fits") else _IN_A_NAME[upward]


def _row_order(mask: Upload, format: str) -> object:
    """Return the keyword's value; or None, if the file has none or is inside an archive."""
    if format == "FITS":
        from astropy.io import fits

        with suppress(OSError, KeyError, fits.VerifyError):
            return fits.getval(mask.path, KEYWORD)
    if format == "picture":
        from PIL.PngImagePlugin import PngImageFile

        # Pillow raises a SyntaxError for a picture in another format.
        with suppress(OSError, SyntaxError), PngImageFile(mask.path) as picture:
            return picture.info.get(KEYWORD)
    return None
