"""Published profiles of turbulence. Lengths are in metres, and r0 is at 500 nm and the zenith."""

from typing import NamedTuple


class Published(NamedTuple):
    """The columns of one table. `strengths` are relative, and `speeds` in metres a second."""

    citation: str
    r0: float
    L0: float
    altitudes: tuple[float, ...]
    strengths: tuple[float, ...]
    speeds: tuple[float, ...]


def _times(factor: float, *speeds: float) -> tuple[float, ...]:
    """Return a source's reference winds, times the factor that it gives for one of its profiles."""
    return tuple(round(factor * speed, 4) for speed in speeds)


# fmt: off
PUBLISHED = {
    "eso-35": Published(
        "ESO-258292, Relevant Atmospheric Parameters for E-ELT AO Analysis and Simulations: the "
        "median at Cerro Armazones",
        r0=0.157, L0=25,
        altitudes=(30, 90, 150, 200, 245, 300, 390, 600, 1130, 1880, 2630,
                   *range(3500, 26_501, 1000)),
        strengths=(24.2, 12, 9.68, 5.9, 4.73, 4.73, 4.73, 4.73, 3.99, 3.24, 1.62, 2.6, 1.56, 1.04,
                   1, 1.2, 0.4, 1.4, 1.3, 0.7, 1.6, 2.59, 1.9, 0.99, 0.62, 0.4, 0.25, 0.22, 0.19,
                   0.14, 0.11, 0.06, 0.09, 0.05, 0.04),
        speeds=_times(1.052, 5.5, 5.5, 5.1, 5.5, 5.6, 5.7, 5.8, 6, 6.5, 7, 7.5, 8.5, 9.5, 11.5,
                      17.5, 23, 26, 29, 32, 27, 22, 14.5, 9.5, 6.3, 5.5, 6, 6.5, 7, 7.5, 8, 8.5, 9,
                      9.5, 10, 10),
    ),
    "mauna-kea-13n": Published(
        "TMT's site testing (Els et al. 2009, PASP 121, 527): the median at Mauna Kea 13N, as "
        "MAOS gives it",
        r0=0.186, L0=30,
        altitudes=(0, 500, 1000, 2000, 4000, 8000, 16_000),
        strengths=(0.4557, 0.1295, 0.0442, 0.0506, 0.1167, 0.0926, 0.1107),
        speeds=(5.6, 5.77, 6.25, 7.57, 13.31, 19.06, 12.14),
    ),
    "keck": Published(
        "Keck Adaptive Optics Note 303: the model CN-M1 of Mauna Kea",
        r0=0.2, L0=20,
        altitudes=(0, 2100, 4100, 6500, 9000, 12_000, 14_800),
        strengths=(0.369, 0.219, 0.127, 0.101, 0.046, 0.111, 0.027),
        speeds=(6.7, 13.9, 20.8, 29, 29, 29, 29),
    ),
    "paranal": Published(
        "García-Rissmann et al. 2015, MNRAS 448, 2594: P06, the median at a seeing of 0.8″",
        r0=0.116, L0=25,
        altitudes=(30, 140, 281, 562, 1125, 2250, 4500, 7750, 11_000, 14_000),
        strengths=(59, 2, 4, 6, 1, 5, 9, 4, 5, 5),
        speeds=_times(1.15, 5.7, 5.1, 4.4, 3.9, 4.4, 7.2, 14.2, 26.3, 29.8, 15.2),
    ),
    "las-campanas": Published(
        "Males and Guyon 2018, JATIS 4, 019001, from GMT's site testing",
        r0=0.16, L0=25,
        altitudes=(250, 500, 1000, 2000, 4000, 8000, 16_000),
        strengths=(0.42, 0.03, 0.06, 0.16, 0.11, 0.10, 0.12),
        speeds=(10, 10, 20, 20, 25, 30, 25),
    ),
}
# fmt: on
