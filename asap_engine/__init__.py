"""ASAP: sparse triangular factors of the covariance of a turbulent wavefront.

>>> import asap_engine as asap
>>> grid = asap.pupil("annulus", 64, obscuration=0.3)
>>> covariance = asap.Kolmogorov(r0=1.0)
>>> factor = asap.learn(asap.automatic_structure(grid, m=10), covariance)
>>> round(asap.whitening_rmse(factor, covariance).value, 3)
0.288

The names listed here are the public interface. Modules, and all else in them, may change.
"""

from .covariance.base import Covariance
from .covariance.dense import DenseCovariance, exact_frames
from .covariance.empirical import Empirical
from .covariance.stationary import Stationary
from .covariance.turbulence import Kolmogorov, VonKarman
from .factor.dense import exact_colorize
from .factor.factor import Factor
from .factor.learning import learn
from .formats.images import ImageInfo
from .geometry.grid import Grid
from .geometry.points import Points
from .geometry.pupils import pupil
from .io.cubes import save_atmosphere, save_screens, save_wavefronts
from .io.factors import load_factor, save_factor
from .io.fitting import fit_turbulence
from .io.masks import FileGrid, image_info, read_mask
from .io.orders import read_order
from .io.points import read_points
from .io.profiles import profile
from .io.slopes import read_slopes
from .quality.cheapest import Cheapest, cheapest_factor
from .quality.cross_entropy import cross_entropy
from .quality.divergence import Divergence, kl_divergence
from .quality.held_out import held_out_likelihood
from .quality.modal import ModalVariances, modal_variances
from .quality.modes import karhunen_loeve_modes, zernike_modes
from .quality.structure_function import StructureFunction, structure_function
from .quality.sweeps import SweepPoint, run_sweep, sweep
from .quality.whitening import WhiteningError, whitening_rmse
from .screens.atmosphere import Atmosphere
from .screens.endless import EndlessScreen, Stencil
from .screens.layer import Layer
from .screens.profile import Profile, at_zenith_angle
from .screens.star import Star
from .sensing.convergence import Convergence
from .sensing.estimate import Estimate
from .sensing.estimator import Estimator
from .sensing.fitting.result import TurbulenceFit
from .sensing.reconstructor import Reconstruction, Reconstructor
from .sensing.sensor import LinearSensor
from .sensing.shack_hartmann import ShackHartmann
from .structure.automatic import automatic_structure, maximin_order
from .structure.conditional import ConditionalStructure, conditional_structure
from .structure.formula import FormulaPotential
from .structure.frim import frim_order, frim_structure
from .structure.nearest import nearest_structure
from .structure.orders import dithered_order, lexicographic_order, random_order
from .structure.potentials import ExponentialPotential, GaussianPotential, PowerPotential
from .structure.radius import predicate_structure, radius_structure
from .structure.structure import Structure
from .structure.views import count_nonzeros, potential_at_stage
from .support.errors import (
    AmbiguousFileError,
    AsapError,
    AsapWarning,
    CovarianceError,
    FileError,
    InputError,
    collect_warnings,
)
from .support.work import track_progress

__version__ = "0.2.0"

__all__ = [
    "AmbiguousFileError",
    "AsapError",
    "AsapWarning",
    "Atmosphere",
    "Cheapest",
    "ConditionalStructure",
    "Convergence",
    "Covariance",
    "CovarianceError",
    "DenseCovariance",
    "Divergence",
    "Empirical",
    "EndlessScreen",
    "Estimate",
    "Estimator",
    "ExponentialPotential",
    "Factor",
    "FileError",
    "FileGrid",
    "FormulaPotential",
    "GaussianPotential",
    "Grid",
    "ImageInfo",
    "InputError",
    "Kolmogorov",
    "Layer",
    "LinearSensor",
    "ModalVariances",
    "Points",
    "PowerPotential",
    "Profile",
    "Reconstruction",
    "Reconstructor",
    "ShackHartmann",
    "Star",
    "Stationary",
    "Stencil",
    "Structure",
    "StructureFunction",
    "SweepPoint",
    "TurbulenceFit",
    "VonKarman",
    "WhiteningError",
    "at_zenith_angle",
    "automatic_structure",
    "cheapest_factor",
    "collect_warnings",
    "conditional_structure",
    "count_nonzeros",
    "cross_entropy",
    "dithered_order",
    "exact_colorize",
    "exact_frames",
    "fit_turbulence",
    "frim_order",
    "frim_structure",
    "held_out_likelihood",
    "image_info",
    "karhunen_loeve_modes",
    "kl_divergence",
    "learn",
    "lexicographic_order",
    "load_factor",
    "maximin_order",
    "modal_variances",
    "nearest_structure",
    "potential_at_stage",
    "predicate_structure",
    "profile",
    "pupil",
    "radius_structure",
    "random_order",
    "read_mask",
    "read_order",
    "read_points",
    "read_slopes",
    "run_sweep",
    "save_atmosphere",
    "save_factor",
    "save_screens",
    "save_wavefronts",
    "structure_function",
    "sweep",
    "track_progress",
    "whitening_rmse",
    "zernike_modes",
]
