"""The settings of a profile of turbulence, which several tabs and commands share."""

import param

from .parameters import Model, Text, choice, file

PROFILES = {
    "eso-35": "ESO, 35 layers",
    "mauna-kea-13n": "Mauna Kea 13N",
    "keck": "Keck",
    "paranal": "Paranal",
    "las-campanas": "Las Campanas",
}
"""The names that ``asap.profile`` knows, with their labels."""
OF_THE_PROFILE = ("profile", "profile_file", "profile_columns")
"""The settings that decide it."""
LOWEST_LASER = 1000
"""Metres. A lower height was surely meant in kilometres."""


class SkySettings(Model):
    """A tab that needs them derives its own settings from these; all such tabs see one value."""

    profile = choice(
        "Profile",
        "A published profile of turbulence, or the table in a file. Lengths are then in metres.",
        **{"none": "None", **PROFILES, "file": "From a file"},
    )
    profile_file = file("Profile", "A table of altitudes, strengths and winds.")
    profile_columns = Text(
        None,
        str,
        label="Columns",
        doc="Names for the profile's columns, if its header lacks them, as in \"altitude km, "
        'fraction, speed".',
    )
    zenith = param.Number(
        0.0,
        bounds=(0, 85),
        label="Zenith angle (°)",
        doc="The zenith angle, in degrees. Give r₀, the altitudes and a laser's height as at "
        "the zenith; they are converted to the line of sight.",
    )
