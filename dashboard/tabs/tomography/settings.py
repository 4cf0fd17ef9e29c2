"""The settings of the Tomography tab. It has a telescope and a turbulence of its own."""

from collections.abc import Iterable
from functools import partial

import param

from ...model.directions import Place, read_places
from ...model.parameters import Text, choice
from ...model.sky import SkySettings

MOST_STARS = 8
DEFAULT_PROFILE = "mauna-kea-13n"


def write_places(places: Iterable[Place]) -> str:
    """Return the text that `read_places` takes, to a tenth of an arcsecond."""
    return " ".join(f"{round(x, 1) + 0.0:g},{round(y, 1) + 0.0:g}" for x, y in places)


class TomographySettings(SkySettings):
    """What only this tab uses."""

    telescope = choice(
        "Telescope",
        "Its pupil, without the spiders.",
        round8="8 m",
        keck="Keck",
        gmt="GMT",
        tmt="TMT",
        elt="ELT",
    )
    lenslets = param.Integer(
        16, bounds=(4, 100), label="Lenslets", doc="How many span the pupil, in each sensor."
    )
    star_noise = param.Number(
        0.3,
        bounds=(0.01, 100),
        label="Noise (rad)",
        doc="Standard deviation of a slope, in radians across a lenslet, at 500 nm.",
    )
    stars = Text(
        "12,12 -12,12 -12,-12 12,-12",
        partial(read_places, most=MOST_STARS),
        label="Stars (″)",
        doc="The x,y of up to eight guide stars, with spaces between them. Or drag them.",
    )
    star_kind = choice(
        "Stars are",
        "A laser guide star is at a finite height, and its slopes do not measure tip and tilt.",
        lasers="Lasers",
        natural="Natural",
    )
    laser_altitude = param.Number(
        90.0,
        bounds=(1, 1000),
        label="Altitude (km)",
        doc="The height of the laser guide stars above the telescope.",
    )
    target = Text(
        "0,0",
        partial(read_places, most=1),
        label="Target (″)",
        doc="The x,y of the direction in which the wavefront is wanted. Or drag it.",
    )
    field = param.Number(
        30.0, bounds=(1, 600), label="Field (″)", doc="How far from the axis the sky's map reaches."
    )
    zenith_r0 = param.Number(
        0.16, bounds=(0.01, 10), label="r₀ (m)", doc="Fried's parameter, at the zenith and 500 nm."
    )
    outer_scale = param.Number(25.0, bounds=(1, 1e6), label="L₀ (m)", doc="The outer scale.")
    strehl_wavelength = param.Number(
        2.2,
        bounds=(0.3, 30),
        label="Wavelength (µm)",
        doc="The wavelength at which the Strehl ratio is given.",
    )
    layer = param.Integer(
        None,
        bounds=(0, 10**4),
        label="Layer",
        doc="The layer on which the beams are shown, counted from 0.",
    )
