"""Tomography: the wavefront toward a target, from guide stars around it."""

from ...model.tab_kind import TabKind
from .rules import take_the_sites_turbulence
from .settings import TomographySettings

TAB = TabKind(
    __name__,
    "Tomography",
    TomographySettings,
    groups=(),
    shows_the_factor=False,
    has_own_sidebar=True,
    rules=(take_the_sites_turbulence,),
)
