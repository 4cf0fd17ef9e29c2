"""What the front ends need of the engine beyond its public names. Nothing here is promised."""

from .formats.writing import writing
from .screens.profile import airmass
from .sensing.estimator import simulated_frames
from .sensing.misreadings import without_repeats
from .support.errors import warn
from .support.leftovers import removed_on_signal
from .support.work import as_part

__all__ = [
    "airmass",
    "as_part",
    "removed_on_signal",
    "simulated_frames",
    "warn",
    "without_repeats",
    "writing",
]
