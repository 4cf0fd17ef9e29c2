"""r₀, L₀ and the noise of the user's frames, and the figure that shows how well they fit."""

import asap_engine as asap

from ...compute import recipe, results
from ...compute.cache import CACHE
from ...compute.fitted import Fitted
from ...drawing.fits import fit_figures
from ...drawing.sheets import Figures, SheetKind
from ...model.view import View


def fitted(view: View) -> Fitted:
    """Return the fit to the view's frames, on its pupil."""
    frames, grid = recipe.frames(view.settings), recipe.grid(view.settings)
    wavelength, subtract_mean = view.display.r0_wavelength, view.display.subtract_mean

    def compute() -> Fitted:
        data, nodes = frames.run(), grid.run()
        with asap.collect_warnings() as warnings:
            fit = asap.fit_turbulence(
                data, nodes, wavelength=wavelength, subtract_mean=subtract_mean
            )
        return Fitted(fit, tuple(warnings))

    return CACHE.get(("fit", frames, grid, wavelength, subtract_mean), compute)


def _figures(view: View) -> Figures:
    yield fit_figures(fitted(view).fit, results.length_unit(view.settings))


FIT = SheetKind(
    "fit",
    _figures,
    2,
    applies=lambda view: view.settings.applies("frames"),
    shown_by=("r0_wavelength", "subtract_mean"),
)
