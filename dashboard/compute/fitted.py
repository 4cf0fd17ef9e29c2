"""A fit of the turbulence to a user's frames or slopes, and the settings that adopt it."""

import math
from dataclasses import dataclass
from typing import Any

import asap_engine as asap

from ..model.settings import Settings


@dataclass(frozen=True, eq=False)
class Fitted:
    """A fit, and what the engine warned of."""

    fit: asap.TurbulenceFit
    warnings: tuple[str, ...]

    def as_turbulence(self) -> dict[str, Any]:
        """Return the changes of settings that make it the turbulence, or raise a SettingError."""
        model = self.fit.turbulence
        changes = {"r0": Settings.parse("r0", f"{model.r0:.4g}")}
        if math.isfinite(model.L0):
            L0 = Settings.parse("L0", f"{model.L0:.4g}")
            return changes | {"turbulence": "von_karman", "L0": L0}
        plain = {"turbulence": "kolmogorov", "exponent": Settings.exponent, "variance": None}
        return changes | plain

    @property
    def note(self) -> str:
        """What to say on adopting it, if it gives only a limit for L₀."""
        if not math.isnan(self.fit.L0):
            return ""
        likeliest = f"{self.fit.turbulence.L0:.4g}".replace("inf", "infinite")
        return f"The record does not measure L₀. The value that fits it best is used: {likeliest}."
