"""Diagnose: why one ordering beats another."""

from ...model.tab_kind import TabKind

TAB = TabKind(__name__, "Diagnose")
