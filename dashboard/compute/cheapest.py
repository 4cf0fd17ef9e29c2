"""The settings of the cheapest factor that is good enough."""

import asap_engine as asap

from ..model.parameters import SettingError
from ..model.settings import GROUPS, Settings
from . import results


def settings_for(settings: Settings, rmse: float) -> Settings:
    """Return `settings` with the ordering and the parents that reach `rmse` most cheaply."""
    if settings.learns_from_frames:
        raise SettingError(
            "The search needs a known covariance, which frames are not; learn from a formula or "
            "a matrix."
        )
    found = asap.cheapest_factor(results.grid(settings), results.truth(settings), rmse)
    defaults = {name: getattr(Settings, name) for name in GROUPS["Ordering"] + GROUPS["Neighbours"]}
    method = {"ordering": found.ordering, "parents": found.parents, "m": found.m}
    return settings.replace(**defaults | method, factor=None).replace(
        exchange=found.parents == "budget"
    )
