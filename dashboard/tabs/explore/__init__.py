"""Explore: the rank map, a node's parents, and the whitening error."""

from ...model.tab_kind import TabKind
from .settings import ExploreSettings

TAB = TabKind(__name__, "Explore", ExploreSettings)
