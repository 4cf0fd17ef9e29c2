"""What follows from the choice of a profile in the Tomography tab."""

from ...model.acts import Act, Effect
from ...model.sky import OF_THE_PROFILE
from .settings import TomographySettings

_LABELS = {"zenith_r0": "r₀", "outer_scale": "L₀"}


def take_the_sites_turbulence(act: Act) -> Effect | None:
    """Take a new profile's r₀ and L₀, unless the user set them."""
    if act.after.display.tab != "tomography" or not act.changes(*OF_THE_PROFILE):
        return None
    from ...compute import sky

    offered = sky.scales_to_adopt(act, *_LABELS)
    changes = {name: value for name, value in offered.items() if _is_allowed(name, value)}
    told = ", ".join(f"{_LABELS[name]} to {value:g} m" for name, value in changes.items())
    return Effect(changes, f"The profile sets {told}.") if changes else None


def _is_allowed(name: str, value: float) -> bool:
    least, most = TomographySettings.param[name].bounds
    return bool(least <= value <= most)
