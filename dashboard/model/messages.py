"""The engine names its arguments in its messages; here they become flags, or controls."""

import re
import shlex
from collections.abc import Callable, Mapping

_OF_SLOPES = r"(frames? of [\d ×]+|a frame |each column )"
_FOR_COORDINATES = r"Coordinates go in Points, or are read by read_points\."
_FOR_A_GRID = r" Use a Grid for it; .* make one\."
_Replacement = str | Callable[[re.Match[str]], str]

_FLIPS = {
    r"\bsigns=\(1, 1\)": "none",
    r"\bsigns=\(-1, 1\)": "x",
    r"\bsigns=\(1, -1\)": "y",
    r"\bsigns=\(-1, -1\)": "both",
}
_LAYOUTS = {
    "xy": "“x, then y”",
    "yx": "“y, then x”",
    "interleaved": "interleaved",
    "interleaved_yx": "“Interleaved, y first”",
}
_FLAGS: dict[str, _Replacement] = {
    _FOR_COORDINATES: "For a table of coordinates, give --points.",
    _FOR_A_GRID: "",
    r"use Estimator": "give --sensor-model lenslets",
    r"with fit_turbulence\(slopes, sensor\)": "with “asap fit SLOPES --subapertures MAP”",
    _OF_SLOPES + r"\(axis=0\)": r"\1(--slope-axis first)",
    _OF_SLOPES + r"\(axis=-1\)": r"\1(--slope-axis last)",
    r'\b(unit|form)="(\w+)"': r"--slope-\1 \2",
    r'\blayout="(\w+)" and (?=signs=)': r"--layout \1 ",
    r'\blayout="(\w+)"': r"--layout \1",
    r"\bmodes=([\d.]+)": r"--modes \1",
    r"the profile's columns": "--profile-columns",
    r'\bcolumns="([^"]+)"': lambda found: f"--point-columns {shlex.quote(found[1])}",
    r"\bscale=": "--slope-scale ",
    **{signs: f"--flip {axes}" for signs, axes in _FLIPS.items()},
    r"\bwavelength=": "--wavelength ",
    r"\bsubtract_mean=True": "--subtract-mean",
    r'kind="(\w+)"': r"--mask-kind \1",
    r"\binvert=True": "--invert",
    r'\barray="([^"]+)"': r"it as 'FILE[\1]'",
    r'step="file"': "--step file",
    r"\bstep=(\d+)": r"--step \1",
    r"\bsize=(\d*)": r"--mask-size \1",
    r"\bplane=(\d+)": r"--mask-plane \1",
    r"\baxis=0": "--frame-axis or --mask-axis first",
    r"\baxis=-1": "--frame-axis or --mask-axis last",
}
_CONTROLS: dict[str, _Replacement] = {
    r', which is layout="(\w+)"': lambda found: f": set “Layout” to {_LAYOUTS[found[1]]}",
    r'give layout="(\w+)"': lambda found: f"set “Layout” to {_LAYOUTS[found[1]]}",
    **{signs: f"“Flip” to {axes.replace('none', 'neither')}" for signs, axes in _FLIPS.items()},
    _FOR_COORDINATES: "For a table of coordinates, set “Shape” to “Points from a file”.",
    _FOR_A_GRID: "",
    r"use Estimator": "set “Sensor” to real lenslets",
    r"with fit_turbulence\(slopes, sensor\)": "on the Reconstruct tab",
    r'\bunit="(\w+)"': r"“Unit” \1",
    r'\bform="(\w+)"': "see “Stored as”",
    r"\bscale=([\d.]+)": r"“Scale” \1",
    r"\bwavelength=500e-9": "500e-9, in “Wavelength”",
    r"the profile's columns": "“Columns”",
    r" Give them as in columns=.*": "",  # the page offers the choices
    r'\bcolumns="([^"]+)"': r"“Columns”: \1",
    r"such as step=0.5": "as the cell size",
    r"give subtract_mean=True": "turn on “Subtract mean”",
    r'give kind="wavefront" (.*)kind="transmission"': r"read it as “Wavefront” \1as “Transmission”",
    r'give kind="(\w+)"': lambda found: f"read it as “{found[1].capitalize()}”",
    r", which are taken as one sensor": "",  # the page asks first
    r"give invert=True": "turn on “Invert”",
    r"make the pupil with step=": "set the cell size to ",
    r'give array="[^"]*half" (.*)array="[^"]*whole"': r"choose “half” \1“whole”",
    r'Give step="file" to use that scale, or step=1': "Type “file” as the cell size for it, or 1",
    r"with size=(\d+)": r"with \1 in “Bin to”",
    r"\bsize=": "“Bin to”",
    r"\bplane=(\d+)": r"\1 in “Plane”",
    r"\(axis=0\)": "(the first axis)",
    r"\(axis=-1\)": "(the last)",
    r"give axis=-1": "set their axis to “Last”",
}


def for_command(message: str) -> str:
    """Return `message` in one line, with flags for the arguments that it names."""
    return " ".join(_replaced(message, _FLAGS).split())


def for_page(message: str) -> str:
    """Return `message` with controls for the arguments that it names."""
    return _replaced(message, _CONTROLS)


def _replaced(message: str, replacements: Mapping[str, _Replacement]) -> str:
    for pattern, replacement in replacements.items():
        message = re.sub(pattern, replacement, message)
    return message
