"""Compare: two to four factors side by side, and the error against any one setting."""

from ...model.tab_kind import TabKind
from .rules import store_the_first_columns
from .settings import CompareSettings

TAB = TabKind(
    __name__,
    "Compare",
    CompareSettings,
    shows_the_factor=False,
    has_columns=True,
    takes_points=True,
    rules=(store_the_first_columns,),
)
