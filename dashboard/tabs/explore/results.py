"""Quality against the number of frames."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

import asap_engine as asap

from ...compute import recipe, results
from ...compute.calls import call
from ...model.settings import Settings

_COUNTS = 9  # points on the curve


def by_frames(settings: Settings) -> Iterator[dict[int, float]]:
    """Yield the quality for ever more frames: the RMSE for draws, or the held-out likelihood."""
    is_drawn = settings.learns_from_draws
    most = settings.draws if is_drawn else results.training_frames(settings)
    longest = int(np.diff(results.build(settings).structure.indptr).max())
    qualities: dict[int, float] = {}
    fewest = min(2 * longest + 2, most)  # well above what a row needs to be learned at all
    for count in np.unique(np.geomspace(fewest, most, _COUNTS).round()).astype(int).tolist():
        with suppress(asap.CovarianceError):
            if is_drawn:
                seen = call("Empirical.part", recipe.covariance(settings), 0, count)
                factor = recipe.factor(settings, seen).run()
                quality = asap.whitening_rmse(factor, results.truth(settings)).value
            else:
                quality = results.likelihood(settings, count)
            qualities = qualities | {count: quality}
        yield qualities
