"""The variance that a factor gives each mode, beside the one that it should have."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..covariance.base import Covariance, on_grid
from ..factor.factor import Factor, check_factor, check_same_unit, variances_of
from ..support.arrays import Floats, Mask, frozen
from ..support.errors import warn
from .modal_fit import ModalFit

_NO_VARIANCE = 1e-12  # of the largest; a smaller one is rounding error


@dataclass(frozen=True)
class ModalVariances:
    """The variances of the coefficients of some modes. They are exact.

    Attributes
    ----------
    model, theory : ndarray, shape (count,)
        Under the factor and under the covariance; in radians², for modes with an RMS of 1.
    """

    model: Floats
    theory: Floats

    @property
    def relative_error(self) -> Floats:
        """``model / theory − 1``, for each mode."""
        return self.model / self.theory - 1

    def __repr__(self) -> str:
        worst = 100 * np.abs(self.relative_error).max(initial=0)
        return f"<ModalVariances {self.model.size} modes, worst error {worst:.3g} %>"


def modal_variances(factor: Factor, covariance: Covariance, modes: ArrayLike) -> ModalVariances:
    """Compare the variance of each mode in a factor's screens with that under a covariance.

    The coefficients are those of the least-squares fit ``F`` of the modes and piston. Their
    variances are the diagonals of ``F K Kᵀ Fᵀ`` and ``F C Fᵀ``, with no screens drawn: a mode costs
    one triangular solve and one FFT, or on points O(n²) time. It warns if the modes are nearly
    dependent on the pupil.

    Parameters
    ----------
    factor : Factor
        The factor to judge.
    covariance : Covariance
        The true statistics, ``C``.
    modes : array_like, shape (count, n)
        From `zernike_modes` or `karhunen_loeve_modes`, or any others but piston.

    Returns
    -------
    ModalVariances
        The `model` beside the `theory`.

    Examples
    --------
    >>> import asap_engine as asap
    >>> grid, covariance = asap.pupil("disc", 56, step=8 / 56), asap.VonKarman(r0=0.15, L0=25)
    >>> factor = asap.learn(asap.automatic_structure(grid, m=10), covariance)
    >>> asap.modal_variances(factor, covariance, asap.zernike_modes(grid, 65))
    <ModalVariances 65 modes, worst error 18.5 %>
    """
    check_factor(factor)
    nodes = on_grid(covariance, factor.structure.grid)
    check_same_unit(factor, covariance)
    fit = ModalFit(modes, nodes.n).matrix()
    theory = nodes.variances_of(fit)
    if (lacking := np.flatnonzero(lacks_variance(theory / np.einsum("ij,ij->i", fit, fit)))).size:
        warn(
            f"The covariance gives modes[{lacking[0]}] no variance, so its relative error means "
            "nothing. Leave out the modes that were removed from the wavefronts."
        )
    return ModalVariances(frozen(variances_of(factor, fit)), frozen(theory))


def lacks_variance(variances: Floats) -> Mask:
    """Say which of the variances of some modes of like size are nothing but rounding error."""
    return np.asarray(variances <= _NO_VARIANCE * np.abs(variances).max())
