"""Screens: what the factor draws, and how true that is."""

from ...model.tab_kind import TabKind
from .settings import ScreensSettings

TAB = TabKind(__name__, "Screens", ScreensSettings, starts_a_group=True, takes_points=True)
