"""The settings of the cheapest factor that is good enough."""

import asap_engine as asap

from ..model.parameters import SettingError
from ..model.settings import GROUPS, Settings
from . import measures, results


def settings_for(settings: Settings, rmse: float, modes: float | None = None) -> Settings:
    """Return `settings` with the cheapest ordering and parents that are within the limits."""
    if settings.learns_from_frames:
        raise SettingError(
            "The search needs a known covariance, and cannot use frames; learn from a formula "
            "or a matrix."
        )
    found = asap.cheapest_factor(
        results.nodes(settings), results.truth(settings), rmse, modes=modes
    )
    defaults = {name: getattr(Settings, name) for name in GROUPS["Ordering"] + GROUPS["Neighbours"]}
    method = {"ordering": found.ordering, "parents": found.parents, "m": found.m}
    return settings.replace(**defaults | method, factor=None).replace(
        exchange=found.parents == "budget"
    )


def with_caution(settings: Settings, rmse: float, modes: float | None) -> tuple[Settings, str]:
    """Return what `settings_for` does, and what the page should say of that factor's modes."""
    with asap.collect_warnings():  # building the factor repeats all but the one about modes
        found = settings_for(settings, rmse, modes)
    if modes is not None:
        return found, ""
    caution = measures.usual_modes(found).caution(results.build(found).factor)
    return found, caution and f"{caution} To prevent that, set Modes within, such as to 0.03."
