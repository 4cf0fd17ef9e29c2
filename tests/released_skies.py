"""Calls of the release 0.2.0, of whose results data/released_skies.json holds a sample."""

import numpy as np

import asap_engine as asap

TURBULENCE = asap.VonKarman(r0=0.15, L0=25)
LAYERS = [asap.Layer(0.6, 10, 30), asap.Layer(0.4000004, 25, 200, altitude=8000)]


def air(size=24, step=0.125, turbulence=TURBULENCE):
    return asap.Atmosphere(asap.pupil("annulus", size, step=step), turbulence, LAYERS, seed=3)


def in_hcipy():
    layer = air().to_hcipy(layer=1)
    layer.evolve_until(0.37)
    return np.asarray(layer.phase_for(1e-6))


CASES = {
    "at the start": lambda: air().phase(0),
    "a series": lambda: air().phase(np.arange(20) / 1000),
    "off the axis, a day on": lambda: air().phase(86_400.0123, toward=(25, -40)),
    "over several tiles": lambda: air(300, 0.02).phase(-1.2345, (3, 4)),
    "in double precision": lambda: air(turbulence=asap.VonKarman(0.15, 1e7)).phase(0.0137),
    "a screen": lambda: asap.EndlessScreen(TURBULENCE, 0.02, seed=5).window(-7, 10**9, (40, 50)),
    "in HCIPy": in_hcipy,
}
