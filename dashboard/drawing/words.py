"""Settings and quantities, as titles and labels say them."""

import math

import asap_engine as asap
from asap_engine.internal import PointsFromFile

from ..compute.results import FILES_UNIT, Built, Measure
from ..model.pupil_settings import TELESCOPES
from ..model.settings import Settings
from ..model.view import LONGEST_LABEL

_KINDS = {"transmission": "a transmission", "wavefront": "a wavefront", "index": "an index map"}
_PLAIN_POWERS = range(-4, 9)  # of ten; numbers from 0.0001 to 999,000,000 are written out
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

_SELECTIONS = {"conditional": "conditional", "budget": "shared budget", "graded": "graded budget"}


def number(value: float, digits: int = 3, *, keep_zeros: bool = False) -> str:
    """Write a quantity as people do: "0.0412", "−1,370" or "2.5 × 10⁻⁷", and never "1.37e+03".

    It is rounded to so many significant `digits`. With `keep_zeros`, 0.44 is "0.440".
    """
    if not math.isfinite(value):
        return {math.inf: "∞", -math.inf: "−∞"}.get(value, "undefined")
    rounded = f"{abs(value):.{digits - 1}e}"
    text, power, scale = rounded.partition("e")[0], int(rounded.partition("e")[2]), ""
    if power in _PLAIN_POWERS:
        text = f"{float(rounded):,.{max(digits - 1 - power, 0)}f}"
    else:
        scale = f" × 10{str(power).translate(_RAISED)}"
    if "." in text and not keep_zeros:
        text = text.rstrip("0").rstrip(".")
    return f"{'−' if value < 0 else ''}{text}{scale}"


def family_name(settings: Settings) -> str:
    """Name the ordering and the choice of parents: "Automatic, shared budget"."""
    order = {"frim": "FRiM order", "file": "Own order"}.get(settings.ordering)
    selection = _SELECTIONS.get(settings.parents)
    if selection and settings.exchange:
        selection += " with exchange"
    return ", ".join(filter(None, [order or settings.label("ordering"), selection]))


def method_name(settings: Settings) -> str:
    """Name the factor: "Automatic, m = 5"."""
    if settings.factor:
        return str(settings.factor)
    if settings.parents == "stencil":
        return "FRiM"
    size = f"m = {settings.m}" if settings.applies("m") else f"ρ = {settings.radius:g}"
    return f"{family_name(settings)}, {size}"


def pupil_name(settings: Settings) -> str:
    """Name the pupil: "65 × 65 square"."""
    if not settings.has_named_pupil:
        return str(getattr(settings, "mask" if settings.pupil == "file" else settings.pupil))
    if settings.pupil == "hexagonal":
        return f"Hexagonal, up to {counted(settings.point_count, 'point')}"
    if settings.pupil == "scattered":
        return counted(settings.point_count, "scattered point")
    name = f"{settings.size} × {settings.size} {TELESCOPES.get(settings.pupil, settings.pupil)}"
    return f"{name}, painted" if settings.painted else name


def truth_name(settings: Settings) -> str:
    """Name what a factor is measured against, for a legend."""
    return "theory" if settings.has_formula else f"the {settings.turbulence}"


def place(built: Built, node: int) -> str:
    """Say where a node is: "x 3, y 4". Coordinates get the digits that tell neighbours apart."""
    x, y = built.x[node], built.y[node]
    if not built.cloud:
        return f"x {x}, y {y}"
    decimals = max(2 - math.floor(math.log10(built.cloud.local_spacing[node]) + 0.5), 0)
    return f"x {x:z.{decimals}f}, y {y:z.{decimals}f}".replace("-", "−")


def points_reading(built: Built) -> str:
    """Say what was understood: "a.csv: 97 points, from the columns u and v, …"."""
    assert built.cloud
    parts = [counted(built.n, "point")]
    if isinstance(built.nodes, PointsFromFile) and built.nodes.columns:
        parts.append("from the columns {} and {}".format(*built.nodes.columns))
    unit = built.length_unit if built.length_unit != FILES_UNIT else ""
    parts.append(" ".join(filter(None, ["about", number(built.cloud.gap), unit, "apart"])))
    return f"{built.settings.points}: {', '.join(parts)}"


def mask_reading(built: Built) -> str:
    """Say what was understood: "a.fits: 1,240 of 1,600 cells, read as an index map, …"."""
    grid, settings = built.grid, built.settings
    parts = [f"{grid.n:,} of {grid.mask.size:,} cells", *(["painted"] if settings.painted else [])]
    if isinstance(grid, asap.FileGrid):
        parts.append(f"read as {_KINDS[grid.kind]}")
        if grid.info.planes > 1:
            parts.append(f"plane {settings.mask_plane} of {grid.info.planes:,}")
        if grid.info.shape != grid.shape:
            parts.append(f"binned from {_sides(grid.info.shape)} to {_sides(grid.shape)}")
    return f"{settings.mask}: {', '.join(parts + _cell_size(built))}"


def frames_reading(built: Built) -> str:
    """Say what was understood: "a.fits: 40 frames of 10 × 12, in nm, 72 nodes"."""
    assert built.frames
    info = built.frames
    parts = [f"{info.planes:,} frames of {_sides(info.shape)}", f"in {info.unit or 'rad'}"]
    if built.settings.pupil == "frames":
        parts += [f"{built.grid.n:,} nodes", *_cell_size(built)]
    return f"{built.settings.frames}: {', '.join(parts)}"


def subapertures_reading(built: Built) -> str:
    """Say what was understood: "a.fits: 349 nodes, at the corners of its subapertures"."""
    parts = [f"{built.grid.n:,} nodes, at the corners of its subapertures", *_cell_size(built)]
    return f"{built.settings.subapertures}: {', '.join(parts)}"


def _sides(shape: tuple[int, ...]) -> str:
    return " × ".join(map(str, shape))


def _cell_size(built: Built) -> list[str]:
    if built.length_unit == "m":
        return [f"{number(built.grid.step, 4)} m a cell"]
    return [] if built.length_unit else [f"{number(built.grid.step, 4)} a cell"]


def pin_name(settings: Settings, *groups: str) -> str:
    """Name a curve by its ordering and what differs from the defaults, in `groups` or in all."""
    changed = [name for name in settings.record(*groups) if name in settings.changed()]
    details = [
        _in_words(settings, name)
        for name in changed
        if name not in ("ordering", "parents", "exchange", "m", "radius", "factor")
    ]
    while len(name := ", ".join([method_name(settings), *details])) > LONGEST_LABEL and details:
        details.pop()
    return name[:LONGEST_LABEL]


def _in_words(settings: Settings, name: str) -> str:
    if name in ("pupil", "potential", "distance", "turbulence", "learn_from"):
        return settings.label(name)
    if name == "point_columns":
        return f"columns {settings.point_columns}"
    if name == "point_count":
        return counted(settings.point_count, "point")
    return name if name == "painted" else f"{name} {settings.to_json().get(name)}"


def file_stem(name: str, settings: Settings) -> str:
    """Return the start of a file name that tells downloads apart."""
    parents = {"nearest": f"m{settings.m}", "radius": f"r{settings.radius:g}"}
    other = f"{settings.parents}-m{settings.m}" if settings.applies("m") else settings.parents
    method = f"{settings.ordering}-{parents.get(settings.parents, other)}"
    size = settings.point_count if settings.has_points else settings.size
    pupil = f"{settings.pupil}{size}" if settings.has_named_pupil else "own"
    return f"{name}-{pupil}-{'opened' if settings.factor else method}"


def rmse(value: float, stderr: float) -> str:
    """Write an error, with its uncertainty if it is an estimate."""
    return f"{number(value, keep_zeros=True)} {_uncertainty(value, stderr)}".strip()


def _uncertainty(value: float, stderr: float) -> str:
    return f"± {100 * stderr / value:.1f} %" if stderr else ""


def duration(seconds: float) -> str:
    """Write a time in a unit that suits it."""
    return f"{max(seconds * 1e3, 1):.0f} ms" if seconds < 1 else f"{seconds:.1f} s"


def memory(size: float) -> str:
    """Write a number of bytes in a unit that suits it."""
    for unit in ("B", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{number(size)} {unit}"
        size /= 1000
    return f"{size:,.1f} TB"


def counted(count: int, noun: str) -> str:
    """Write "1 node" or "1,200 nodes"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def quality(measure: Measure | None, normalization: str) -> tuple[str, str]:
    """Write a factor's error or likelihood, and a remark on it; or "…" while it is not known."""
    if measure is None:
        return "…", ""
    if measure.is_likelihood:
        return f"{measure.value:.3f}".replace("-", "−"), "nats a node"
    value, stderr = measure.error(normalization)
    return number(value, keep_zeros=True), _uncertainty(value, stderr)
