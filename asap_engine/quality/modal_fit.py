"""The least-squares fit of modes and piston to wavefronts."""

import numpy as np
from numpy.typing import ArrayLike

from ..support import checks
from ..support.arrays import Floats
from ..support.errors import InputError, warn
from ..support.units import ANY_UNIT

MOST_INFLATION = 10.0
"""How much more noise a coefficient may take than if its mode were fitted alone, in variance."""

_DEPENDENT = 1e-10  # the least eigenvalue of the modes' correlations that leaves six digits


class ModalFit:
    """Modes on `n` nodes, a row each, and how well a fit can tell them apart."""

    def __init__(self, modes: ArrayLike, n: int) -> None:
        given = checks.node_values("modes", modes, n, ANY_UNIT)
        if given.ndim > 2 or not given.size:
            raise InputError(f"modes has shape {given.shape}; it must be (count, {n}).")
        given = np.atleast_2d(given)
        # Fitting piston too is the same as fitting the modes without their means.
        self._centred = given - given.mean(axis=1, keepdims=True)
        norms = np.sqrt(np.einsum("ij,ij->i", given, given))
        self._scales = 1 / np.outer(*[np.where(norms > 0, norms, 1)] * 2)
        self._values, self._vectors = np.linalg.eigh(self._centred @ self._centred.T * self._scales)

    @property
    def inflation(self) -> float:
        """The largest variance inflation factor: 1 for orthogonal modes, ∞ for dependent ones."""
        if self._values[0] < _DEPENDENT:
            return np.inf
        return float((np.square(self._vectors) @ (1 / self._values)).max())

    def matrix(self) -> Floats:
        """Return ``F``, shape (count, n), which takes a wavefront to its coefficients."""
        count, n = self._centred.shape
        remedy = "Use fewer modes, or Karhunen-Loève modes, which are orthogonal on any pupil."
        if np.isinf(inflation := self.inflation):
            raise InputError(
                f"These {count} modes and piston are not independent on the {n:,} nodes of this "
                f"pupil, so no fit can tell them apart. {remedy}"
            )
        if inflation > MOST_INFLATION:
            warn(
                f"These {count} modes are nearly dependent on this pupil: a fit raises the noise "
                f"variance of one coefficient {inflation:,.0f} times, and mixes finer modes into "
                f"it. {remedy}"
            )
        inverse = (self._vectors / self._values) @ self._vectors.T * self._scales
        return np.asarray(inverse @ self._centred)


def modal_coefficients(modes: Floats, wavefronts: ArrayLike) -> Floats:
    """Fit `modes`, shape (count, n), and piston to `wavefronts`, shape (..., n).

    The coefficients have shape (..., count), without piston's, and the unit of the wavefronts.
    """
    n = modes.shape[-1]
    return checks.node_values("wavefronts", wavefronts, n, ANY_UNIT) @ ModalFit(modes, n).matrix().T
