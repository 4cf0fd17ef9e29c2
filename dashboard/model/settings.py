"""The one model of what a user can set: the source of widgets, links, flags and records.

This module imports nothing heavy; the engine only to check a formula.
"""

import math
from collections.abc import Callable
from typing import Any

import param

from .orderings import ORDERINGS
from .parameters import AXES, Text, choice, file
from .pupil_settings import TELESCOPES, PupilSettings
from .uploads import Upload

PAPER_SIZES = (17, 33, 65, 129)
SEEDS = 8
WIDEST_RADIUS = 8
"""In cells, or in spacings of points: some 100 parents a node."""
LAST_NODE = 4097**2 - 1


def _check_formula(text: str) -> None:
    from asap_engine import FormulaPotential

    FormulaPotential(text)


class Settings(PupilSettings):
    """Everything that decides a factor."""

    ordering = choice(
        "Method",
        "The order in which nodes are drawn; each depends on earlier ones only.",
        **{name: each.label for name, each in ORDERINGS.items()},
    )
    order = file("Order", "A list of the nodes or a map of their ranks, counted from 0 or 1.")
    potential = choice(
        "Potential",
        "The next node is the one whose parents add up to the least potential.",
        power="1 / dᵏ",
        exponential="Exponential",
        gaussian="Gaussian",
        formula="A formula",
    )
    formula = Text(
        "1 / (1 + d^2)",
        _check_formula,
        label="V(d)",
        doc="Positive, and decreasing in the distance d, which is in cells or in the unit of the "
        "points. It may use + - * / ^, exp, log, sqrt and more.",
    )
    power = param.Number(1.0, bounds=(0.01, 20), label="k", doc="The exponent in 1 / dᵏ.")
    scale = param.Number(
        16.0,
        bounds=(1e-12, 1e12),
        label="Scale",
        doc="Range of the potential: in cells, or in the unit of the points.",
    )
    start = param.Integer(
        None,
        bounds=(0, LAST_NODE),
        label="First node",
        doc="The first node of the ordering. Nodes count from 0, row by row of the mask or the "
        "table; the default is the central one.",
    )
    seed = param.Integer(0, bounds=(0, 2**32 - 1), label="Seed", doc="Picks the random order.")

    parents = choice(
        "Parents",
        "Which earlier nodes a node depends on.",
        nearest="The m − 1 nearest",
        conditional="Conditional",
        budget="Conditional, shared budget",
        graded="Conditional, graded budget",
        radius="Within a radius",
        stencil="FRiM's stencil",
    )
    m = param.Integer(
        5,
        bounds=(1, 64),
        label="m",
        doc="Non-zeros in a row: the node and m − 1 parents; with a shared or graded budget, "
        "their mean.",
    )
    exchange = param.Boolean(
        False,
        label="Exchange",
        doc="After each pick, swap parents for better candidates. This is slower, and lowers "
        "the error.",
    )
    radius = param.Number(
        4.0,
        bounds=(0, math.inf),
        step=0.1,
        label="Radius",
        doc=f"In cells, up to {WIDEST_RADIUS}; for points, in their unit. It includes its edge.",
    )
    distance = choice(
        "Distance",
        "How distance is measured, for the nearest parents and for the potential.",
        euclidean="Euclidean",
        manhattan="Manhattan",
        chebyshev="Chebyshev",
    )

    turbulence = choice(
        "Statistics",
        "The covariance to approximate.",
        kolmogorov="Kolmogorov",
        von_karman="von Kármán",
        matrix="A matrix, from a file",
        frames="Frames, from a file",
    )
    r0 = param.Number(
        1.0,
        bounds=(1e-6, 1e6),
        label="r₀",
        doc="Fried's parameter: in metres for a telescope or with a diameter, otherwise in the "
        "unit of the cell size or of the points.",
    )
    L0 = param.Number(
        25.0,
        bounds=(1e-6, math.inf),
        label="L₀",
        doc="The outer scale, in the unit of r₀; inf is Kolmogorov.",
    )
    exponent = param.Number(
        5 / 3,
        bounds=(0.05, 1.99),
        label="Exponent",
        doc="The exponent of the structure function; Kolmogorov's is 5/3.",
    )
    variance = param.Number(
        None,
        bounds=(1e-30, 1e30),
        label="Variance (rad²)",
        doc="The variance given to Kolmogorov turbulence, in rad². The default is the structure "
        "function at the pupil's diagonal.",
    )
    matrix = file("Matrix", "An n × n covariance, in node order.")
    frames = file(
        "Frames",
        "Measured wavefronts, of shape (count, n) or (count, ny, nx), in any format that a "
        "mask may have.",
    )
    frame_axis = choice("Frames' axis", "The axis of the file that counts the frames.", **AXES)
    learn_from = choice(
        "Learn from",
        "Learn the factor from the covariance itself, or from frames that are drawn from it.",
        formula="The formula",
        draws="Draws",
    )
    draws = param.Integer(500, bounds=(2, 5000), label="Frames", doc="How many frames to draw.")
    shrinkage = param.Number(
        0.0,
        bounds=(0, 1),
        label="Shrinkage",
        doc="The fraction of white noise to blend in, for few frames or bad pixels.",
    )

    factor = file("Factor", "A saved factor, to use in place of building one.")

    @property
    def has_formula(self) -> bool:
        """Whether the statistics are a model of turbulence, and not from a file."""
        return self.turbulence in ("kolmogorov", "von_karman")

    @property
    def learns_from_draws(self) -> bool:
        """Whether the factor is learned from frames that are drawn from the statistics."""
        return bool(self.turbulence != "frames" and self.learn_from == "draws")

    @property
    def learns_from_frames(self) -> bool:
        """Whether the factor is learned from frames, the user's or drawn ones."""
        return self.turbulence == "frames" or self.learns_from_draws

    @property
    def selects_parents(self) -> bool:
        """Whether parents are chosen by what they add."""
        return self.parents in ("conditional", "budget", "graded")

    def applies(self, name: str) -> bool:
        """Say whether setting `name` has any effect, given the others."""
        if self.factor and name in GROUPS["Ordering"] + GROUPS["Neighbours"]:
            return False
        return name not in _APPLIES or _APPLIES[name](self)

    def record(self, *groups: str) -> dict[str, Any]:
        """Return the settings that apply, from `groups` or from all."""
        names = [name for group in groups or GROUPS for name in GROUPS[group]]
        return {name: getattr(self, name) for name in names if self.applies(name)}

    def to_json(self) -> dict[str, Any]:
        """Return the settings that apply and have a value, with files by name."""
        record = {k: value for k, value in self.record().items() if value not in (None, "auto")}
        return {k: str(v) if self.is_file(k) or v == math.inf else v for k, v in record.items()}

    def uploads(self) -> dict[str, Upload]:
        """Return the files in use."""
        return {name: value for name, value in self.record().items() if isinstance(value, Upload)}

    def misfit_of_parents(self) -> str:
        """Say, without a full stop, if the parents exist for another order only; or return ""."""
        needed = ORDERING_FOR.get(self.parents, self.ordering)
        cause = f"“{self.label('parents')}” exists for the {ORDERINGS[needed].label} order only"
        return "" if needed == self.ordering else cause

    def label(self, name: str) -> str:
        """Return how the page shows the current value of the choice `name`."""
        shown: dict[str, str] = type(self).param[name].names
        return next(label for label, value in shown.items() if value == getattr(self, name))


GROUPS = {
    "Pupil": (
        "pupil",
        "size",
        "point_count",
        "point_seed",
        "diameter",
        "obscuration",
        "spiders",
        "spider_width",
        "spider_angle",
        "mask",
        "mask_kind",
        "mask_size",
        "mask_plane",
        "mask_axis",
        "threshold",
        "invert",
        "subapertures",
        "points",
        "point_columns",
        "step",
        "painted",
    ),
    "Ordering": ("ordering", "order", "potential", "power", "scale", "formula", "start", "seed"),
    "Neighbours": ("parents", "m", "radius", "distance", "exchange"),
    "Turbulence": (
        "turbulence",
        "r0",
        "L0",
        "exponent",
        "variance",
        "matrix",
        "frames",
        "frame_axis",
        "learn_from",
        "draws",
        "shrinkage",
    ),
    "File": ("factor",),
}

METHOD = (*GROUPS["Ordering"], *GROUPS["Neighbours"], *GROUPS["File"])
"""What makes one factor differ from another of the same pupil and turbulence."""

ORDERING_FOR = {"radius": "lexicographic", "stencil": "frim"}
"""The choices of parents that exist for one ordering only."""

_READING = ("threshold", "invert", "mask_kind", "mask_size", "mask_plane", "mask_axis", "painted")
PLAIN_READING = {name: getattr(Settings, name) for name in _READING}
"""The settings with which a mask is taken as it is."""

_APPLIES: dict[str, Callable[[Settings], bool]] = {
    "obscuration": lambda s: s.pupil == "annulus",
    "size": lambda s: s.has_size,
    "point_count": lambda s: s.has_points and s.has_named_pupil,
    "point_seed": lambda s: s.pupil == "scattered",
    "diameter": lambda s: s.has_named_pupil and s.pupil not in TELESCOPES,
    "spiders": lambda s: s.has_size,
    "spider_width": lambda s: bool(s.spiders) and s.has_size and s.pupil not in TELESCOPES,
    "spider_angle": lambda s: s.applies("spider_width"),
    "mask": lambda s: s.pupil == "file",
    "mask_kind": lambda s: s.pupil == "file",
    "mask_size": lambda s: s.pupil == "file",
    "mask_plane": lambda s: s.pupil == "file",
    "mask_axis": lambda s: s.pupil == "file" and s.mask_plane is not None,
    "threshold": lambda s: s.pupil == "file",
    "invert": lambda s: s.pupil == "file",
    "subapertures": lambda s: s.pupil == "subapertures",
    "points": lambda s: s.pupil == "points",
    "point_columns": lambda s: s.pupil == "points",
    "step": lambda s: not (s.has_named_pupil or s.has_points),
    "order": lambda s: "order" in ORDERINGS[s.ordering].takes,
    "potential": lambda s: "potential" in ORDERINGS[s.ordering].takes,
    "power": lambda s: s.applies("potential") and s.potential == "power",
    "scale": lambda s: s.applies("potential") and s.potential in ("exponential", "gaussian"),
    "formula": lambda s: s.applies("potential") and s.potential == "formula",
    "start": lambda s: "start" in ORDERINGS[s.ordering].takes,
    "seed": lambda s: "seed" in ORDERINGS[s.ordering].takes,
    "m": lambda s: s.parents not in ORDERING_FOR,
    "exchange": lambda s: s.selects_parents,
    "radius": lambda s: s.parents == "radius",
    "distance": lambda s: s.parents != "stencil",
    "r0": lambda s: s.has_formula,
    "L0": lambda s: s.turbulence == "von_karman",
    "exponent": lambda s: s.turbulence == "kolmogorov",
    "variance": lambda s: s.turbulence == "kolmogorov",
    "matrix": lambda s: s.turbulence == "matrix",
    "frames": lambda s: "frames" in (s.turbulence, s.pupil),
    "frame_axis": lambda s: s.applies("frames"),
    "learn_from": lambda s: s.turbulence != "frames",
    "draws": lambda s: s.learns_from_draws,
    "shrinkage": lambda s: s.learns_from_frames,
}
