"""Views that open the way in, each as the query of a link: presets, and the steps of a tour."""

from typing import NamedTuple
from urllib.parse import urlencode


def side_by_side(*methods: str) -> str:
    """Return the query that compares `methods`, each a query itself."""
    return f"tab=compare&{methods[0]}&{urlencode([('column', each) for each in methods])}"


PRESETS = {
    "The paper's figure 2": "tab=paper",
    "Four orderings, side by side": side_by_side(
        *(f"ordering={name}&m=10" for name in ("automatic", "dithered", "frim", "random"))
    ),
    "The measure picks the winner": (
        "pupil=elt&size=64&turbulence=von_karman&r0=0.15&measure=mode&"
        + side_by_side("ordering=automatic&m=10", "ordering=lexicographic&m=10")
    ),
    "Algorithm 3, step by step": "size=17&mode=step&first=1",
    "ELT, best factor": (
        "pupil=elt&size=80&turbulence=von_karman&r0=0.15"
        "&ordering=frim&parents=budget&exchange=true&m=10"
    ),
    "Where FRiM errs": "ordering=frim&parents=stencil&tab=diagnose",
    "VLT phase screens": "pupil=vlt&size=64&turbulence=von_karman&r0=0.15&m=20&tab=screens",
    "A reconstruction": "pupil=annulus&size=48&m=10&tab=reconstruct",
    "One laser: the cone effect": "tab=tomography&stars=0,0",
    "Keck's four lasers": (
        "tab=tomography&telescope=keck&lenslets=20&stars=7.6,0+0,7.6+-7.6,0+0,-7.6&field=15"
    ),
    "An ELT's six lasers": (
        "tab=tomography&telescope=elt&lenslets=80&profile=eso-35&star_noise=0.7&field=45"
        "&zenith_r0=0.157&stars=34,0+17,29.4+-17,29.4+-34,0+-17,-29.4+17,-29.4"
    ),
    "Learning from 500 frames": "pupil=annulus&size=32&m=10&learn_from=draws",
    "Hexagonal lenslets": "pupil=hexagonal&point_count=400&diameter=8&r0=0.15&m=7",
    "A million nodes": "size=1025&rank_scale=log",
    "The defaults": "",
}


class TourStep(NamedTuple):
    """A view, and what to look at in it."""

    query: str
    title: str
    text: str


TOUR = (
    TourStep(
        "pupil=annulus&size=33&first=40",
        "An order for the nodes",
        "A wavefront is drawn one node after another. The rank map shows the first 40, spread far "
        "apart. Press Play below it, and watch the later ones fill the gaps.",
    ),
    TourStep(
        "pupil=annulus&size=33&m=8",
        "A few parents for each",
        "A node depends on only m − 1 earlier ones. Hover over the rank map: early nodes have "
        "distant parents, and late ones close parents. Raise m, and the error falls.",
    ),
    TourStep(
        "size=17&mode=step&first=8",
        "Why that node is next",
        "Each unordered node feels a potential from its parents so far, and the least goes next. "
        "Press Next a few times, and read what each step does.",
    ),
    TourStep(
        "pupil=annulus&size=33&"
        + side_by_side(*(f"ordering={name}&m=10" for name in ("automatic", "dithered", "random"))),
        "Which order is best",
        "The curves at the lower left show each error divided by that of column A, so below "
        "1 is better. Choose a column by its title, and the sidebar edits it.",
    ),
    TourStep(
        "pupil=annulus&size=33&m=8&mode=paint",
        "Any pupil",
        "Drag across the rank map to erase a vane, and the ordering follows. The sidebar also has "
        "real telescopes, and takes your own files.",
    ),
    TourStep(
        "pupil=annulus&size=48&m=20&tab=screens",
        "What it is for",
        "With m = 20 the factor draws screens whose structure function is within 1 % of "
        "theory. Lower m to see that fail. Save cube downloads the screens.",
    ),
)
