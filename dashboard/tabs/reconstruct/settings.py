"""The settings of the Reconstruct tab."""

import param

from ...model.parameters import AXES, Model, choice, file


class ReconstructSettings(Model):
    """What only this tab uses."""

    noise = param.Number(
        0.3,
        bounds=(1e-6, 1e6),
        label="Noise (rad)",
        doc="The standard deviation of a slope, as a phase difference across one subaperture.",
    )
    preconditioner_m = param.Integer(
        40, bounds=(1, 64), label="Preconditioner's m", doc="Its mean number of non-zeros per row."
    )
    solver = choice(
        "Preconditioner",
        "The preconditioner whose iterations the maps show.",
        learned="ASAP",
        frim="FRiM's way",
        diagonal="Diagonal",
        none="None",
    )
    iteration = param.Integer(
        None, bounds=(0, 10**6), label="Iteration", doc="The iteration that the maps show."
    )

    simulated_sensor = choice(
        "Sensor",
        "What makes the simulated slopes: the corners of each subaperture, as in the paper, or the "
        "mean gradient over it, as in an instrument.",
        fried="Fried's model",
        lenslets="Real lenslets",
    )

    sensor_model = choice(
        "Sensor",
        "What your slopes are: the mean gradient over each subaperture, as in an instrument, or "
        "differences of its corners, as in the paper.",
        lenslets="Real lenslets",
        fried="Fried's model",
    )
    slopes = file("Slopes", "Measured slopes: lists, maps or a column of a FITS table.")
    y_slopes = file("y slopes", "A file of y slopes, if the first file holds only the x slopes.")
    layout = choice(
        "Layout",
        "The order of a frame's values: all x slopes first, all y slopes first, or alternating.",
        xy="x, then y",
        yx="y, then x",
        interleaved="Interleaved",
        interleaved_yx="Interleaved, y first",
    )
    flip = choice(
        "Flip",
        "The slopes whose sign to change. They must be positive where the phase rises toward later "
        "columns (x) or rows (y).",
        none="Neither",
        x="x",
        y="y",
        both="Both",
    )
    slope_unit = choice(
        "Unit",
        "The slopes' unit. “Phase” means radians of phase across one subaperture.",
        auto="The file's",
        phase="Phase",
        arcsec="arcsec",
        mas="mas",
        rad="rad, on the sky",
        urad="µrad",
        nm="nm",
        um="µm",
        m="m",
        wave="Waves",
    )
    slope_scale = param.Number(
        None,
        bounds=(1e-30, 1e30),
        label="Scale",
        doc="Multiplies the file's values to give that unit, such as arcseconds per pixel.",
    )
    slope_form = choice(
        "Stored as",
        "The shape of one frame, for s subapertures on a map of h × w. Set it if the guess fails.",
        auto="Guess",
        list="2s",
        rows="2 × s",
        columns="s × 2",
        planes="2 × h × w",
        pairs="h × w × 2",
        above="2h × w",
        beside="h × 2w",
    )
    slope_axis = choice("Frames' axis", "The axis of the slopes that counts the frames.", **AXES)
    slope_frame = param.Integer(
        0, bounds=(0, 10**9), label="Frame", doc="The frame of slopes that is shown, from 0."
    )
    out_unit = choice(
        "Wavefronts in",
        "The unit of the reconstructed wavefronts. Converting radians to a length needs the "
        "wavelength.",
        prior="The prior's unit",
        nm="nm",
        um="µm",
    )
    basis = choice(
        "Modes",
        "The modes whose coefficients are saved. Each has an RMS of 1.",
        zernike="Zernike",
        kl="Karhunen-Loève",
    )
    coefficients = param.Integer(
        None,
        bounds=(1, 5000),
        label="How many",
        doc="The number of modes to save, not counting piston: by default 65, or fewer on a small "
        "pupil.",
    )
