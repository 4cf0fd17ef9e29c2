"""The settings of the Compare tab."""

from ...model.parameters import Model, choice


class CompareSettings(Model):
    """What only this tab uses."""

    scan = choice(
        "Against",
        "The setting that is varied.",
        power="Potential's k",
        scale="Potential's scale",
        obscuration="Obscuration",
        L0="Outer scale L₀",
        size="Grid size",
    )
    scan_as = choice(
        "Shown as",
        "A curve at the columns' m; a map over m too; or that map over the best at each m.",
        curve="Curve",
        map="Map",
        relative="÷ best",
    )
