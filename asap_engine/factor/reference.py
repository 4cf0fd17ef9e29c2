"""The closed form of section 4.2 of the paper, as it is written there.

It defines what `learning` must return, and tests are its only caller.
"""

import numpy as np

from ..structure.structure import Structure
from ..support.arrays import Floats


def closed_form(structure: Structure, C: Floats) -> Floats:
    """Return the dense ``R``, in rank order, for the covariance `C` in node order."""
    R = np.zeros_like(C)
    for i, node in enumerate(structure.permutation):
        S = np.append(structure.parents(node), node)
        e = np.where(node == S, 1.0, 0.0)  # the node's row of the identity
        w = np.linalg.solve(C[np.ix_(S, S)], e)
        R[i, structure.rank[S]] = w / np.sqrt(w @ e)  # equation 25, with a positive diagonal
    return R
