"""The settings of the Screens tab."""

import param

from ...model.parameters import Model


class ScreensSettings(Model):
    """What only this tab uses."""

    count = param.Integer(
        100, bounds=(1, 10**9), label="Screens in a cube", doc="How many screens to save."
    )
