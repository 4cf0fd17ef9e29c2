"""Explore: the rank map, a node's parents, and the whitening error."""

from ...model.tab_kind import TabKind
from . import rules
from .settings import ExploreSettings

TAB = TabKind(
    __name__,
    "Explore",
    ExploreSettings,
    takes_points=True,
    rules=(rules.begin_and_end_stepping, rules.keep_nodes_on_their_cells),
)
