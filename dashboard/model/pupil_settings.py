"""The settings that decide where the nodes are."""

import param

from . import painting
from .parameters import AXES, Model, NumberOrFile, Text, choice, file

TELESCOPES = {
    "vlt": "VLT",
    "elt": "ELT",
    "gmt": "GMT",
    "tmt": "TMT",
    "keck": "Keck",
    "subaru": "Subaru",
    "jwst": "JWST",
    "hst": "HST",
    "magellan": "Magellan",
    "hale": "Hale",
    "luvoir_a": "LUVOIR A",
    "luvoir_b": "LUVOIR B",
    "habex": "HabEx",
    "eac2": "HWO, EAC 2",
    "hicat": "HiCAT",
    "scexao": "SCExAO",
}


class PupilSettings(Model):
    """The first group of `Settings`, which also says when each of these applies."""

    pupil = choice(
        "Shape",
        "Which cells are nodes.",
        square="Square",
        disc="Disc",
        annulus="Annulus",
        **TELESCOPES,
        file="From a file",
        frames="The frames'",
        subapertures="A sensor's",
    )
    size = param.Integer(
        65, bounds=(3, 4097), softbounds=(3, 1025), label="Grid size", doc="Cells along a side."
    )
    diameter = param.Number(
        None,
        bounds=(1e-6, 1e6),
        label="Diameter (m)",
        doc="Of a disc or an annulus, or a square's side. Without it, lengths are in cells.",
    )
    obscuration = param.Number(
        0.3,
        bounds=(0, 0.95),
        step=0.01,
        label="Obscuration",
        doc="Diameter of the central hole, over that of the pupil.",
    )
    spiders = param.Integer(
        None,
        bounds=(0, 12),
        label="Vanes",
        doc="Number of spider vanes. A telescope has its own, unless this is 0.",
    )
    spider_width = param.Number(
        1.0, bounds=(0.1, 100), label="Width (cells)", doc="Width of a vane, in cells."
    )
    spider_angle = param.Number(
        0.0,
        bounds=(-360, 360),
        label="Angle (°)",
        doc="Direction of the first vane, in degrees from the x axis.",
    )
    mask = file("Mask", "A pupil in FITS, HDF5, TIFF, PNG, .npy, .mat, text and more.")
    mask_kind = choice(
        "Read as",
        "What the mask's values are: a wavefront and an index map are open wherever they have one.",
        auto="Guess",
        transmission="Transmission",
        wavefront="Wavefront",
        index="Index map",
    )
    mask_size = param.Integer(
        None,
        bounds=(1, 4097),
        label="Bin to (cells)",
        doc="Bin the mask, by open area, to this many cells along its longer side.",
    )
    mask_plane = param.Integer(
        None, bounds=(0, 10**9), label="Plane", doc="The image to take from a cube, from 0."
    )
    mask_axis = choice("Planes' axis", "The axis of the mask's cube that counts planes.", **AXES)
    threshold = param.Number(
        0.5,
        bounds=(0.01, 1),
        step=0.01,
        label="Threshold",
        doc="A cell is open from this fraction of the mask's largest value, or of its area.",
    )
    invert = param.Boolean(False, label="Invert", doc="Take the dark cells of the mask as open.")
    subapertures = file(
        "Subapertures",
        "A Shack-Hartmann's valid subapertures, as 1 and 0, or numbered in the order of their "
        "slopes. The nodes are their corners.",
    )
    step = NumberOrFile(
        None,
        bounds=(1e-9, 1e9),
        label="Cell size",
        doc='Of the file, in the unit of r₀ and L₀: 1 unless given, or "file" for its own scale.',
    )
    painted = Text(
        None,
        painting.decode,
        label="Painted",
        doc="Cells added or erased in the page, as in a link.",
    )

    @property
    def has_named_pupil(self) -> bool:
        """Whether the pupil is a shape or a telescope, and not from a file."""
        return self.pupil not in ("file", "frames", "subapertures")

    @property
    def is_in_metres(self) -> bool:
        """Whether the pupil is a telescope, or a shape with a diameter."""
        return self.pupil in TELESCOPES or (self.has_named_pupil and self.diameter is not None)
