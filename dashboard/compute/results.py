"""What the engine makes of a set of settings."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

import asap_engine as asap
from asap_engine.internal import Nodes, PointsFromFile

from ..model.measures import MEASURES, WHITENING
from ..model.parameters import SettingError
from ..model.settings import Settings
from . import orientation, recipe, warm_up
from .cache import CACHE
from .calls import call, work_time
from .cloud import Cloud, cloud_of

FILES_UNIT = "file's unit"
"""What stands for the unit of points whose file names none."""
STEPS_UNIT = "your unit"
"""What stands for the unit of a cell size that the user gave."""
_FEWEST_FRAMES = 8
_HELD_OUT = 0.2  # of the user's frames


@dataclass(frozen=True, eq=False)
class Built:
    """A factor, the settings that made it, and how long that took."""

    settings: Settings
    factor: asap.Factor
    seconds: float
    file: asap.ImageInfo | None
    """What the pupil's file says of itself, if the pupil is from one."""
    frames: asap.ImageInfo | None
    """Likewise that of the frames, if there are any."""
    warnings: tuple[str, ...]
    """The engine's, from reading the files to learning."""
    upward: bool
    """Whether row 0 is drawn at the bottom; see `orientation`."""

    @property
    def unit(self) -> str:
        """The unit of the factor's wavefronts."""
        return self.factor.unit

    @property
    def length_unit(self) -> str:
        """The unit of r₀ and L₀, such as "m" or "cells"; or "" if it is unknown."""
        recorded = str(self.factor.settings.get("length_unit", ""))
        return recorded or _length_unit(self.settings, self.nodes, self.file)

    @property
    def map_unit(self) -> str:
        """The unit of `x` and `y`, of a radius and of a potential's distance."""
        return self.length_unit if self.has_points else "cells"

    @property
    def structure(self) -> asap.Structure:
        """The factor's structure."""
        return self.factor.structure

    @property
    def nodes(self) -> Nodes:
        """The factor's grid, or its points."""
        return self.factor.structure.grid

    @property
    def n(self) -> int:
        """The number of nodes."""
        return self.nodes.n

    @property
    def has_points(self) -> bool:
        """Whether the nodes are off a grid."""
        return isinstance(self.nodes, asap.Points)

    @property
    def grid(self) -> asap.Grid:
        """The factor's grid, for work that needs one."""
        return require_grid(self.nodes)

    @property
    def cloud(self) -> Cloud | None:
        """How the points lie on a map; None for a grid."""
        return cloud_of(self.nodes) if isinstance(self.nodes, asap.Points) else None

    @property
    def x(self) -> np.ndarray:
        """Where each node is on a map: its column, or its first coordinate."""
        nodes = self.nodes
        return nodes.coordinates[:, 0] if isinstance(nodes, asap.Points) else self.grid.columns

    @property
    def y(self) -> np.ndarray:
        """Likewise its row, or its second coordinate."""
        nodes = self.nodes
        return nodes.coordinates[:, 1] if isinstance(nodes, asap.Points) else self.grid.rows

    @property
    def frame_shape(self) -> tuple[int, ...]:
        """That of a wavefront in a cube: an image, or a list of the points."""
        return (self.n,) if self.has_points else self.grid.shape

    def node_at(self, x: float, y: float) -> int | None:
        """Return the node at a place on a map, if there is one."""
        if self.cloud:
            return self.cloud.node_at(x, y)
        row, column, (height, width) = round(y), round(x), self.grid.shape
        inside = 0 <= row < height and 0 <= column < width and self.grid.mask[row, column]
        return int(self.grid.nodes[row, column]) if inside else None

    @property
    def nbytes(self) -> int:
        """The memory of the factor, its copy laid out for products, and its maps of nodes."""
        return 2 * self.factor.nbytes + 24 * math.prod(self.frame_shape)

    @cached_property
    def rank_image(self) -> np.ndarray:
        """Each cell's rank, and NaN outside the pupil."""
        return self.grid.to_image(self.structure.rank).astype(np.float32)


@dataclass(frozen=True)
class Measure:
    """How good a factor is: by the measure `kind`, or for measured frames by a likelihood."""

    n: int
    mean_nonzeros: float
    value: float
    stderr: float
    """0 when it is exact."""
    is_likelihood: bool
    seconds: float
    size: int
    """The factor's bytes."""
    warnings: tuple[str, ...]
    kind: str = WHITENING
    is_bound: bool = False
    """Whether the true value is larger, by the same amount for all factors of the pupil."""

    def error(self, normalization: str) -> tuple[float, float]:
        """Return the value and its standard error; an RMSE is per "node" or per "entry"."""
        is_rmse = self.kind == WHITENING and not self.is_likelihood
        scale = self.n**-0.5 if is_rmse and normalization == "entry" else 1.0
        return self.value * scale, self.stderr * scale

    def cells(self, normalization: str) -> dict[str, float]:
        """Return the numbers for a row of a table of curves."""
        value, stderr = self.error(normalization)
        quality = {MEASURES[self.kind].column: value, "stderr": stderr}
        if self.is_likelihood:
            quality = {"log_likelihood": value}
        elif self.kind == "divergence":
            quality["kl_exact"] = int(not self.is_bound)
        return {"mean_nonzeros": self.mean_nonzeros, "nodes": self.n, **quality}


def key(kind: str, settings: Settings, *groups: str) -> Hashable:
    """Return the cache key for a result that depends on `groups` of the settings, or on all."""
    return kind, *settings.record(*groups).items()


def nodes(settings: Settings) -> Nodes:
    """Return the pupil: a grid, or points."""
    found: Nodes = recipe.grid(settings).run()
    return found


def grid(settings: Settings) -> asap.Grid:
    """Return the pupil, for work that needs a grid."""
    return require_grid(nodes(settings))


def require_grid(pupil: Nodes) -> asap.Grid:
    """Return `pupil`, or refuse it if it is points."""
    if not isinstance(pupil, asap.Grid):
        raise SettingError(
            "Sensors, wind and fits need a grid, and these nodes are points; choose a pupil of "
            "cells, such as a disc or a mask."
        )
    return pupil


def pupil_file(settings: Settings) -> asap.ImageInfo | None:
    """Return what the pupil's file says of itself, if the pupil is from one."""
    source = recipe.frames if settings.pupil == "frames" else recipe.unpainted_grid
    return getattr(source(settings).run(), "info", None)


def length_unit(settings: Settings) -> str:
    """Return what `Built.length_unit` would, without building a factor."""
    return _length_unit(settings, nodes(settings), pupil_file(settings))


def map_unit(settings: Settings) -> str:
    """Return what `Built.map_unit` would, without building a factor."""
    return length_unit(settings) if settings.has_points else "cells"


def _length_unit(settings: Settings, pupil: Nodes, file: asap.ImageInfo | None) -> str:
    is_files_own = file and file.step_unit == "m" and settings.step in ("file", file.step)
    if settings.is_in_metres or is_files_own:
        return "m"
    if isinstance(pupil, asap.Points):
        own = pupil.unit if isinstance(pupil, PointsFromFile) else ""
        return "spacings" if settings.has_named_pupil else own or FILES_UNIT
    if pupil.step == 1:
        return "cells"
    return "file's cells" if settings.mask_size and settings.step in (None, 1) else ""


def truth(settings: Settings) -> asap.Covariance:
    """Return the statistics that the factor is judged against."""
    statistics: asap.Covariance = recipe.truth(settings).run()
    return statistics


def build(settings: Settings, keep: bool = True) -> Built:
    """Return the factor. `keep` False is for one that will not be looked at again."""

    def compute() -> Built:
        # First, so that the time that a build shows is its own.
        warm_up.load(*_exercises_for(settings))
        warnings: list[str] = []
        # Reading these is not part of the time.
        inputs = recipe.grid(settings).run(warnings), recipe.covariance(settings).run(warnings)
        # This thread works throughout, so its time is the time taken when nothing else runs.
        start = work_time()
        factor = recipe.factor(settings).run(warnings)
        seconds = work_time() - start
        if not settings.factor:
            factor.settings["explorer"] = settings.to_json()
            if isinstance(inputs[0], PointsFromFile) and inputs[0].unit:
                factor.settings["length_unit"] = inputs[0].unit
        del inputs
        # Any page may get this, so it must not hold what else this page had set.
        own = Settings(**settings.record())
        frames = recipe.frames(settings).run().info if settings.applies("frames") else None
        files = pupil_file(settings), frames
        upward = orientation.is_upward(settings, files[0])
        return Built(own, factor, seconds, *files, tuple(dict.fromkeys(warnings)), upward)

    return CACHE.get(key("factor", settings), compute, keep)


def _exercises_for(settings: Settings) -> list[str]:
    if settings.has_points:
        return ["points"]
    return [*warm_up.FOR_A_BUILD, *(["radius"] if settings.parents == "radius" else [])]


def measure(settings: Settings) -> Measure:
    """Return the factor's quality."""

    def compute() -> Measure:
        built, is_likelihood = build(settings, keep=False), settings.turbulence == "frames"
        if is_likelihood:
            value, stderr = likelihood(settings, training_frames(settings)), 0.0
        else:
            warm_up.load(*warm_up.FOR_A_MEASURE)
            error = asap.whitening_rmse(built.factor, truth(settings))
            value, stderr = error.value, error.stderr
        costs = built.seconds, built.factor.nbytes, built.warnings
        return Measure(built.n, built.structure.mean_nonzeros, value, stderr, is_likelihood, *costs)

    return CACHE.get(key("measure", settings), compute)


def known_measure(settings: Settings) -> Measure | None:
    """Return the factor's quality if it has been measured already."""
    known: Measure | None = CACHE.peek(key("measure", settings))
    return known


def training_frames(settings: Settings) -> int:
    """Return how many of the user's frames come before those that are held out."""
    total = len(recipe.truth(settings).run())
    if total < _FEWEST_FRAMES:
        raise SettingError(
            f"{total} frames are too few to keep some aside for testing the factor; give at least "
            f"{_FEWEST_FRAMES}."
        )
    return total - max(math.ceil(_HELD_OUT * total), 2)


def likelihood(settings: Settings, count: int) -> float:
    """Learn from the user's first `count` frames, and score the last ones."""
    frames = recipe.truth(settings)
    seen = call("Empirical.part", frames, 0, count)
    unseen = frames.run().part(training_frames(settings), len(frames.run()))
    return asap.held_out_likelihood(recipe.factor(settings, seen).run(), seen.run(), unseen)
