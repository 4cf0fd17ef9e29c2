"""The settings that decide where the nodes are."""

import param

from . import painting
from .parameters import AXES, Model, NumberOrFile, Text, choice, file

MOST_POINTS_ON_PAGE = 100_000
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
        "Where the nodes are: on the cells of a grid, or at points.",
        square="Square",
        disc="Disc",
        annulus="Annulus",
        hexagonal="Hexagonal",
        scattered="Scattered",
        **TELESCOPES,
        file="From a file",
        points="Points from a file",
        frames="The frames'",
        subapertures="A sensor's",
    )
    size = param.Integer(
        65, bounds=(3, 4097), softbounds=(3, 1025), label="Grid size", doc="Cells along a side."
    )
    point_count = param.Integer(
        1000,
        bounds=(1, 4_000_000),
        softbounds=(1, MOST_POINTS_ON_PAGE),
        label="Points",
        doc="The number of points in the disc. A hexagonal lattice stays symmetric, so it may "
        "have slightly fewer.",
    )
    point_seed = param.Integer(
        0, bounds=(0, 2**32 - 1), label="Points' seed", doc="Picks the scattered points."
    )
    diameter = param.Number(
        None,
        bounds=(1e-6, 1e6),
        label="Diameter (m)",
        doc="The diameter of a round shape, or the side of a square, in metres. Without it, "
        "lengths are in cells, or in spacings of the points.",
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
        "How to read the mask. A transmission is open where it is bright; a wavefront or an "
        "index map is open wherever it has a value.",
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
        doc="A cell is open if it has at least this fraction of the mask's largest value. When "
        "binning, it is the fraction of the cell's area.",
    )
    invert = param.Boolean(False, label="Invert", doc="Take the dark cells of the mask as open.")
    subapertures = file(
        "Subapertures",
        "A Shack-Hartmann's valid subapertures, as 1 and 0, or numbered in the order of their "
        "slopes. The nodes are their corners.",
    )
    points = file(
        "Points", "A table with the x and y of each node, in text, FITS, HDF5, .npy, .mat and more."
    )
    point_columns = Text(
        None,
        lambda _: None,
        label="Columns",
        doc="The columns that hold the points' coordinates, by heading or by number from 0, as "
        "in u,v or 1,2.",
    )
    step = NumberOrFile(
        None,
        bounds=(1e-9, 1e9),
        label="Cell size",
        doc="The side of one of the file's cells, in the unit of r₀ and L₀. The default is 1; "
        '"file" takes the file\'s own pixel scale.',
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
        return self.pupil not in ("file", "frames", "subapertures", "points")

    @property
    def has_points(self) -> bool:
        """Whether the nodes are points off a grid."""
        return self.pupil in ("hexagonal", "scattered", "points")

    @property
    def has_size(self) -> bool:
        """Whether the pupil is drawn on a grid of `size` cells a side."""
        return self.has_named_pupil and not self.has_points

    @property
    def is_in_metres(self) -> bool:
        """Whether the pupil is a telescope, or a shape with a diameter."""
        return self.pupil in TELESCOPES or (self.has_named_pupil and self.diameter is not None)
