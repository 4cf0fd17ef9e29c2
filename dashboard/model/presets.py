"""Views that open the way in, each as the query of a link."""

from urllib.parse import parse_qsl

from . import links
from .view import Display, View

PRESETS = {
    "The paper's figure 2": "tab=paper",
    "ELT, best factor": (
        "pupil=elt&size=80&turbulence=von_karman&r0=0.15"
        "&ordering=frim&parents=budget&exchange=true&m=10"
    ),
    "Where FRiM errs": "ordering=frim&parents=stencil&tab=diagnose",
    "VLT phase screens": "pupil=vlt&size=64&turbulence=von_karman&r0=0.15&m=20&tab=screens",
    "A reconstruction": "pupil=annulus&size=48&m=10&tab=reconstruct",
    "Learning from 500 frames": "pupil=annulus&size=32&m=10&learn_from=draws",
    "A million nodes": "size=1025&rank_scale=log",
    "The defaults": "",
}


def preset(name: str, display_model: type[Display]) -> View:
    """Return the view of that name."""
    return links.from_pairs(parse_qsl(PRESETS[name]), display_model)[0]
