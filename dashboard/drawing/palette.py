"""The colours. Each method has the paper's, with its own marker and dash for the colour-blind."""

import numpy as np

from .figure import Ink

METHODS = {
    "frim": Ink("#2468d4", marker="diamond", size=14),
    "lexicographic": Ink("#ee8a12", marker="circle", size=7, dash="dotted"),
    "random": Ink("#2a9d4b", marker="triangle", size=6.5, dash="dashed"),
    "automatic": Ink("#d7302a", marker="square", size=5),
}

OTHER = Ink("#0e8f9e", marker="star", size=11, dash="dashdot")
"""A method beyond the paper's four; it takes the colour of its ordering."""

ORDERING_COLORS = {name: ink.color for name, ink in METHODS.items()} | {
    "dithered": OTHER.color,
    "maximin": "#c2409a",
    "file": "#96642c",
}

CURRENT = "#8b4fd6"
"""Whatever stands for the factor in the controls."""
NODE = "#d7302a"
PARENT = "#1d8743"
EARLIER = "#9cc3ec"
LATER = "#e8ebf0"
NEUTRAL = "#737d8c"  # legible on the light page and on the dark one
WAITING = "#2c313b"


def ramp(*stops: str) -> tuple[str, ...]:
    """Return 256 colours that run evenly through `stops`."""
    channels = np.array([list(bytes.fromhex(stop[1:])) for stop in stops]).T
    places = np.linspace(0, len(stops) - 1, 256)
    colors = np.transpose([np.interp(places, range(len(stops)), each) for each in channels])
    return tuple("#" + bytes(color).hex() for color in colors.round().astype(np.uint8))


RANKS = ramp("#c9efff", "#63b4f0", "#2673cf", "#15428f", "#0a1c47")
HEAT = ramp("#fff3c4", "#fcbf5b", "#ee7335", "#b72d45", "#4d1150")
COVARIANCE = ramp("#1b2a52", "#1d6f88", "#3fae91", "#b4dd82", "#fbf3bd")
SIGNED = ramp("#1f55a8", "#84b6e2", "#f1f1f1", "#f0a07e", "#b0212b")
PATTERN = ramp("#5fa3e6", "#2673cf", "#1a4fa8")
VOIDS = ramp("#fdf6d0", "#cfe5d3", "#93c0d8", "#7c93cc")

SOLVERS = {
    "learned": Ink(CURRENT, width=2.6),
    "frim": Ink(METHODS["frim"].color, dash="dashed"),
    "diagonal": Ink(OTHER.color, dash="dashdot"),
    "none": Ink(NEUTRAL, dash="dotted"),
}

PINS = [
    Ink(color, marker=marker, size=8, dash="dashdot", width=1.5)  # type: ignore[arg-type]
    for color, marker in [
        ("#0f9fb0", "diamond"),
        ("#d4499f", "star"),
        ("#96642c", "x"),
        ("#8a9a1b", "circle"),
        ("#5b6ee1", "triangle"),
        ("#737d8c", "square"),
        ("#e3a008", "star"),
        ("#0e7c66", "x"),
    ]
]

FONT = "Roboto, Helvetica, Arial, sans-serif"
"""Of the page's plots. The first are often drawn before Roboto has arrived."""
