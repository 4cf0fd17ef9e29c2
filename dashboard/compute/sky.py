"""The settings of a profile, as the engine's layers."""

from typing import Any

import asap_engine as asap
from asap_engine.internal import airmass

from ..model.acts import Act
from ..model.parameters import SettingError
from ..model.view import Display
from .calls import Call, call


def profile(display: Display, default: str | None = None) -> Call | None:
    """Describe the profile at the zenith. If none is chosen, it is the one named `default`."""
    if display.profile != "file":
        name = default if display.profile == "none" else display.profile
        return call("profile", name) if name else None
    if (upload := display.profile_file) is None:
        raise SettingError("No profile file is given yet; give one, or choose a published profile.")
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


def has_profile(display: Display) -> bool:
    """Say whether a profile is chosen, and is there."""
    return bool(display.profile_file if display.profile == "file" else display.profile != "none")


def site_of(display: Display, warnings: list[str] | None = None) -> asap.Profile | None:
    """Return the chosen profile at the zenith, if there is one."""
    described = profile(display) if has_profile(display) else None
    return described.run(warnings) if described else None


def scales_of_the_site(display: Display) -> dict[str, float]:
    """Return the "r0" and the "L0" of the chosen profile in metres, as far as it has them."""
    try:
        site = site_of(display)
    except asap.AsapError:  # which the tab shows
        return {}
    scales = {"r0": site.r0, "L0": site.L0} if site else {}
    return {name: float(f"{value:.4g}") for name, value in scales.items() if value}


def scales_to_adopt(act: Act, r0: str, L0: str) -> dict[str, float]:
    """Return a new profile's values for the settings `r0` and `L0`, unless the user set those.

    A link does not tell who set a value, so one that equals the last profile's counts as that's.
    """
    old, new = (scales_of_the_site(view.display) for view in (act.before, act.after))
    return {
        name: new[scale]
        for scale, name in (("r0", r0), ("L0", L0))
        if scale in new
        if name not in act.after.set_by_user or act.after[name] == old.get(scale)
    }


def remark_on_r0(display: Display, r0: float) -> str:
    """Say so, if the profile has its own r₀ and another is in use."""
    own = scales_of_the_site(display).get("r0", r0)
    return (
        "" if own == r0 else f"The profile's own r₀ is {own:g} m; the sidebar's {r0:g} m is used."
    )
