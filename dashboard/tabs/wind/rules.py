"""What follows from the choice of a profile in the Wind tab."""

from typing import Any

from ...model.acts import Act, Effect

_USUAL_DIAMETER = 8.0  # metres


def suit_the_sidebar_to_the_profile(act: Act) -> Effect | None:
    """Put the pupil in metres, and take the site's r₀ and L₀ unless the user set them in metres."""
    view = act.after
    if view.display.tab != "wind" or not act.changes("profile", "profile_file", "profile_columns"):
        return None
    import asap_engine as asap

    from .results import site_of

    try:
        site = site_of(view.display)
    except asap.AsapError:  # which the tab shows
        return None
    if site is None:
        return None
    settings, told = view.settings, []
    changes: dict[str, Any] = {}
    if was_in_cells := settings.has_named_pupil and not settings.is_in_metres:
        changes["diameter"] = _USUAL_DIAMETER
        told.append(f"the diameter to {_USUAL_DIAMETER:g} m")
    elif not settings.is_in_metres:  # a file's cells, whose size only the user knows
        return None
    for name, label, value in (("r0", "r₀", site.r0), ("L0", "L₀", site.L0)):
        if value and (was_in_cells or name not in view.set_by_user) and settings.has_formula:
            changes[name] = float(f"{value:.4g}")
            told.append(f"{label} to {value:.4g} m")
    if "L0" in changes:
        changes["turbulence"] = "von_karman"
    return Effect(changes, f"The profile sets {', '.join(told)}.") if changes else None
