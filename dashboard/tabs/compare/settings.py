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
        "Curve: the error at each column's m. Map: the error against m as well. ÷ best: "
        "that map, divided by the least error at each m.",
        curve="Curve",
        map="Map",
        relative="÷ best",
    )
