"""Some seconds of the film, as a picture that moves."""

import io
from typing import Any

from PIL import Image, ImageDraw, ImageFont

from ...drawing import palette
from ...drawing.exports import Export
from ...model.view import View
from .figures import file_stem
from .results import Film, Shot
from .settings import PACES
from .shades import BLANK, COLORS, panels

FORMATS = {"gif": "GIF (.gif)", "webp": "WebP (.webp)"}
_FRAMES, _RATE = 100, 25
_SIDE, _GAP, _HEADER = 288, 8, 26  # pixels
_PAPER, _INK = BLANK, BLANK + 1
_PALETTE = bytes.fromhex("".join([*COLORS, "#ffffff", palette.WAITING]).replace("#", ""))
_QUICKLY: dict[str, dict[str, Any]] = {
    "gif": {"optimize": False},
    "webp": {"method": 0, "quality": 85},
}


def animation_file(extension: str, view: View) -> Export:
    """Return the phase and its two exposures from the view's time on, at the view's pace."""
    film, interval = Film(view), PACES[view.display.pace] / _RATE
    shot, pictures = film.shot(view.display.time), []
    for _ in range(_FRAMES):
        pictures.append(_picture(film, shot))
        shot = film.after(shot, interval)
    file, timing = io.BytesIO(), {"duration": 1000 // _RATE, "loop": 0}
    first, *others = pictures
    first.save(
        file, extension, save_all=True, append_images=others, **timing, **_QUICKLY[extension]
    )
    return f"{file_stem(view)}.{extension}", file.getvalue()


def _picture(film: Film, shot: Shot) -> Image.Image:
    titles = f"Phase at {shot.time:.4f} s", "Short exposure", "Long exposure"
    picture = Image.new("P", (len(titles) * (_SIDE + _GAP) + _GAP, _HEADER + _SIDE + _GAP), _PAPER)
    picture.putpalette(_PALETTE)
    pen, font = ImageDraw.Draw(picture), ImageFont.load_default(15)
    for i, (title, (shades, *_)) in enumerate(zip(titles, panels(film, shot), strict=True)):
        left, zoom = _GAP + i * (_SIDE + _GAP), _SIDE / max(shades.shape)
        height, width = (max(round(zoom * side), 1) for side in shades.shape)
        panel = Image.fromarray(shades[::-1] if film.built.upward else shades)
        picture.paste(panel.resize((width, height), Image.Resampling.NEAREST), (left, _HEADER))
        pen.text((left, 4), title, _INK, font)
    return picture
