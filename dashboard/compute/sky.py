"""The settings of a profile, as the engine's layers."""

from typing import Any

import asap_engine as asap
from asap_engine.internal import airmass

from ..model.parameters import SettingError
from ..model.view import Display
from .calls import Call, call


def profile(display: Display, default: str | None = None) -> Call | None:
    """Describe the profile at the zenith. If none is chosen, it is the one named `default`."""
    if display.profile != "file":
        name = default if display.profile == "none" else display.profile
        return call("profile", name) if name else None
    if (upload := display.profile_file) is None:
        raise SettingError("The profile is to come from a file, and there is none; give one.")
    return call("profile", upload, columns=display.profile_columns, array=upload.array)


def slanted(
    turbulence: Any, display: Display, default: str, warnings: list[str] | None = None
) -> tuple[Any, asap.Profile]:
    """Return `turbulence` and the profile's layers along the line of sight."""
    layers = (profile(display) or call("profile", default)).run(warnings)
    return asap.at_zenith_angle(turbulence, layers, display.zenith)


def laser_distance(altitude: float, display: Display) -> float:
    """Return the `Star`'s height of a laser that is at `altitude` above the telescope."""
    return altitude * airmass(display.zenith)
