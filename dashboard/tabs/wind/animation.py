"""Some seconds of the film, as a picture that moves."""

import io

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ...drawing import palette
from ...drawing.exports import File
from ...model.view import View
from .figures import STARLIGHT, file_stem
from .results import Film, Shot
from .settings import PACES

FORMATS = {"gif": "GIF (.gif)", "webp": "WebP (.webp)"}
_FRAMES, _RATE = 100, 25
_SIDE, _GAP, _HEADER = 288, 8, 26  # pixels
# A GIF has 256 colours: half of each scale's but for two, then the paper's and the ink's.
_SHADES = 127
_PAPER, _INK = 2 * _SHADES, 2 * _SHADES + 1
_COLORS = [*palette.SIGNED[1:-1:2], *STARLIGHT[1:-1:2], "#ffffff", palette.WAITING]


def animation_file(extension: str, view: View) -> File:
    """Return the phase and its two exposures from the view's time on, at the view's pace."""
    film, interval = Film(view), PACES[view.display.pace] / _RATE
    shot, pictures = film.shot(view.display.time), []
    for _ in range(_FRAMES):
        pictures.append(_picture(film, shot))
        shot = film.after(shot, interval)
    file, quick = io.BytesIO(), {"optimize": False, "method": 0, "quality": 85}
    pictures[0].save(
        file,
        extension,
        append_images=pictures[1:],
        save_all=True,
        duration=1000 // _RATE,
        loop=0,
        **quick,
    )
    return f"{file_stem(view)}.{extension}", file.getvalue()


def _picture(film: Film, shot: Shot) -> Image.Image:
    phase = film.built.grid.to_image(shot.phase - shot.phase.mean())
    low, high = film.camera.limits
    short, long = (
        np.log(np.maximum(x / low, 1)) / np.log(high / low) for x in (shot.short, shot.long)
    )
    panels = {
        f"Phase at {shot.time:.4f} s": _shades((phase / film.reach + 1) / 2, 0),
        "Short exposure": _shades(short, _SHADES),
        "Long exposure": _shades(long, _SHADES),
    }
    picture = Image.new("P", (len(panels) * (_SIDE + _GAP) + _GAP, _HEADER + _SIDE + _GAP), _PAPER)
    picture.putpalette(bytes.fromhex("".join(color[1:] for color in _COLORS)))
    pen, font = ImageDraw.Draw(picture), ImageFont.load_default(15)
    for i, (title, shades) in enumerate(panels.items()):
        left, zoom = _GAP + i * (_SIDE + _GAP), _SIDE / max(shades.shape)
        height, width = (max(round(zoom * side), 1) for side in shades.shape)
        panel = Image.fromarray(shades[::-1] if film.built.upward else shades)
        picture.paste(panel.resize((width, height), Image.Resampling.NEAREST), (left, _HEADER))
        pen.text((left, 4), title, _INK, font)
    return picture


def _shades(levels: np.ndarray, first: int) -> np.ndarray:
    """Return the colour for each level from 0 to 1, on the scale that starts at `first`."""
    shades = first + np.round(levels.clip(0, 1) * (_SHADES - 1))
    return np.asarray(np.nan_to_num(shades, nan=_PAPER), np.uint8)
