"""What follows from an act, for stepping and painting."""

from ...model.acts import Act, Effect


def begin_and_end_stepping(act: Act) -> Effect | None:
    """Start at the first step, and show all nodes again afterwards."""
    display = act.after.display
    if "first" in act.named:
        return None
    if act.changes("mode") and display.mode == "step":
        return Effect({"first": display.first or 1})
    if act.changes("mode") and act.before.display.mode == "step":
        return Effect({"first": None})
    if act.changes("tab") and (display.tab, display.mode) == ("compare", "step"):
        note = "Step through has ended, so that these rank maps show all their nodes."
        return Effect({"first": None, "mode": "look"}, note)
    return None


def keep_nodes_on_their_cells(act: Act) -> Effect | None:
    """Renumber the selected node and the first node after a stroke, as nodes count row by row."""
    before, after = act.before, act.after
    numbered = [name for name in ("node", "start") if before[name] is not None]
    if act.named != {"painted"} or not numbered or after.settings.has_points:
        return None
    from .strokes import renumbered  # which is heavy, and loaded by the time of a stroke

    changes = {name: renumbered(before[name], before.settings, after.settings) for name in numbered}
    lost = {"node": "The selected node was erased.", "start": "The first node was erased."}
    return Effect(changes, " ".join(lost[name] for name in numbered if changes[name] is None))
