"""What follows from an act, for the columns."""

from ...model import columns
from ...model.acts import Act, Effect


def store_the_first_columns(act: Act) -> Effect | None:
    """Keep the set that Compare starts with, so that editing one column leaves the others alone."""
    if len(act.after.columns) >= columns.FEWEST_COLUMNS:
        return None
    seen = (view for view in (act.before, act.after) if view.display.tab == "compare")
    if (view := next(seen, None)) is None or act.before == act.after:
        return None
    return Effect({"columns": tuple(columns.own_methods(view))})
