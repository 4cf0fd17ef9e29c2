"""The settings of the Explore tab."""

import param

from ...model.parameters import Model, choice
from ...model.settings import SEEDS


class ExploreSettings(Model):
    """What only this tab uses."""

    mode = choice(
        "Mode",
        "Look at the factor, step through its ordering, or paint its pupil.",
        look="Look",
        step="Step through",
        paint="Paint the pupil",
    )
    brush = choice("Brush", "What a stroke does to cells.", erase="Erase", add="Add")
    brush_width = param.Integer(2, bounds=(1, 200), label="Brush width", doc="In cells.")
    frame = choice("Frame", "What the neighbour map shows.", close="Close-up", whole="Pupil")
    spread = param.Boolean(
        False, label=f"{SEEDS} seeds", doc=f"Show the range of the random order over {SEEDS} seeds."
    )
