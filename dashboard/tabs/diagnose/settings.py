"""The settings of the Diagnose tab."""

import param

from ...model.parameters import Model


class DiagnoseSettings(Model):
    """What only this tab uses."""

    subtract_mean = param.Boolean(
        False,
        label="Subtract mean",
        doc="Remove a static aberration. In a short record, that also removes some turbulence.",
    )
