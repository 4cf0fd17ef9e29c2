"""What follows from the choice of a profile in the Wind tab."""

from ...model.acts import Act, Effect
from ...model.sky import OF_THE_PROFILE

_USUAL_DIAMETER = 8.0  # metres
_LABELS = {"diameter": "the diameter", "r0": "r₀", "L0": "L₀"}


def suit_the_sidebar_to_the_profile(act: Act) -> Effect | None:
    """Put the pupil in metres, and take the site's r₀ and L₀ unless the user set them in metres."""
    settings, display = act.after.settings, act.after.display
    if display.tab != "wind" or not act.changes(*OF_THE_PROFILE):
        return None
    from ...compute import sky

    if settings.is_in_metres:
        changes = sky.scales_to_adopt(act, "r0", "L0") if settings.has_formula else {}
    elif settings.has_named_pupil and sky.has_profile(display):
        scales = sky.scales_of_the_site(display) if settings.has_formula else {}
        changes = {"diameter": _USUAL_DIAMETER, **scales}
    else:  # a file's cells, whose size only the user knows
        return None
    told = ", ".join(f"{_LABELS[name]} to {value:g} m" for name, value in changes.items())
    model = {"turbulence": "von_karman"} if "L0" in changes else {}
    return Effect({**changes, **model}, f"The profile sets {told}.") if changes else None
