"""Paper: its three figures, and whether its claims hold."""

from ...model.tab_kind import TabKind

TAB = TabKind(__name__, "Paper", groups=(), shows_the_factor=False)
