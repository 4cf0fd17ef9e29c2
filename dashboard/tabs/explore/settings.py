"""The settings of the Explore tab."""

import param

from ...model.parameters import Model, choice
from ...model.settings import SEEDS


class ExploreSettings(Model):
    """What only this tab uses."""

    frame = choice("Frame", "What the neighbour map shows.", close="Close-up", whole="Pupil")
    spread = param.Boolean(
        False, label=f"{SEEDS} seeds", doc=f"Show the range of the random order over {SEEDS} seeds."
    )
