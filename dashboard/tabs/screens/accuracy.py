"""What to say of screens that are not true enough, and the settings that make them so."""

from asap_engine import internal

from ...compute import measures
from ...compute import results as factors
from ...drawing import words
from ...model.settings import Settings
from . import results

_MOST_SHOWN_EXACTLY = 129**2  # nodes


def accurate_settings(settings: Settings) -> Settings:
    """Return `settings` with the least likely m that is within the tolerance, or else the best."""
    m = internal.m_for_screens(
        lambda m: factors.build(settings.replace(m=m)).factor, factors.truth(settings)
    )
    return settings.replace(m=m)


def cautions(settings: Settings, as_shown: bool = False) -> list[str]:
    """Say how far off the structure function and the modes are, if beyond their tolerances.

    `as_shown` takes the first from the structure function that the page computes anyway.
    """
    factor = factors.build(settings).factor
    of_modes = internal.screens_caution(factor, measures.usual_modes(settings))
    return [each for each in (_of_structure(settings, as_shown), of_modes) if each]


def _of_structure(settings: Settings, as_shown: bool) -> str:
    built, usual_m = factors.build(settings), internal.LIKELY_M[0]
    is_at_hand = built.n <= _MOST_SHOWN_EXACTLY or not settings.has_formula
    if as_shown and is_at_hand and internal.has_pairs(built.nodes):
        error = internal.worst_error_of(results.structure_function(settings)).value
    else:
        error = internal.worst_structure_error(built.factor, factors.truth(settings)).value
    if abs(error) <= internal.STRUCTURE_TOLERANCE:
        return ""
    remedy = "To correct that, " + ("raise m" if settings.applies("m") else "use more parents")
    if settings.factor:
        remedy = "To correct that, build a new factor for this turbulence, with enough parents"
    elif settings.applies("m") and settings.m < usual_m:
        remedy += f"; {usual_m} is usually enough"
    percent = words.number(100 * abs(error), 2)
    return (
        f"The structure function of these screens is up to {percent} % too "
        f"{'low' if error < 0 else 'high'}. {remedy}."
    )
