"""Wind: endless turbulence drifting across the pupil, and the images that it blurs."""

from ...model.tab_kind import TabKind
from .rules import suit_the_sidebar_to_the_profile
from .settings import WindSettings

TAB = TabKind(
    __name__,
    "Wind",
    WindSettings,
    groups=("Pupil", "Turbulence", "File"),
    shows_the_factor=False,
    ignores=("exponent", "variance", "learn_from", "draws", "shrinkage"),
    rules=(suit_the_sidebar_to_the_profile,),
)
