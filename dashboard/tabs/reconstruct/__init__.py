"""Reconstruct: what the factor does as a prior and as a preconditioner."""

from ...model.tab_kind import TabKind
from .settings import ReconstructSettings

TAB = TabKind(__name__, "Reconstruct", ReconstructSettings)
