"""What the front ends need of the engine beyond its public names. Nothing here is promised."""

from .formats.writing import writing
from .geometry.axis_pairs import mean_squared_differences
from .geometry.grid import as_grid
from .geometry.nodes import Nodes
from .io.points import PointsFromFile, WhichColumns
from .quality.modal_fit import modal_coefficients
from .quality.screen_accuracy import (
    LIKELY_M,
    STRUCTURE_TOLERANCE,
    m_for_screens,
    worst_error_of,
    worst_structure_error,
)
from .quality.usual_modes import MODE_TOLERANCE, UsualModes, screens_caution
from .screens.imaging import Imager, strehl_ratio
from .screens.profile import airmass, oversampling_for
from .sensing.misreadings import without_repeats
from .sensing.simulation import (
    OneFrameEstimator,
    error_over_field,
    excess_by_iteration,
    simulated_frames,
    simulated_sky,
)
from .structure.pairs import has_pairs
from .support.errors import warn
from .support.leftovers import removed_on_signal
from .support.work import as_part

__all__ = [
    "LIKELY_M",
    "MODE_TOLERANCE",
    "STRUCTURE_TOLERANCE",
    "Imager",
    "Nodes",
    "OneFrameEstimator",
    "PointsFromFile",
    "UsualModes",
    "WhichColumns",
    "airmass",
    "as_grid",
    "as_part",
    "error_over_field",
    "excess_by_iteration",
    "has_pairs",
    "m_for_screens",
    "mean_squared_differences",
    "modal_coefficients",
    "oversampling_for",
    "removed_on_signal",
    "screens_caution",
    "simulated_frames",
    "simulated_sky",
    "strehl_ratio",
    "warn",
    "without_repeats",
    "worst_error_of",
    "worst_structure_error",
    "writing",
]
