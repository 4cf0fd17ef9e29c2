import subprocess
import sys

import hcipy
import numpy as np
import pytest

import asap_engine as asap

DIAMETERS = {
    "vlt": 8,
    "elt": 39.1,
    "gmt": 25.4,
    "tmt": 30,
    "keck": 10.95,
    "subaru": 7.95,
    "jwst": 6.6,
    "hst": 2.4,
    "magellan": 6.5,
    "hale": 5.08,
    "luvoir_a": 15,
    "luvoir_b": 8,
    "habex": 4,
    "eac2": 6,
    "hicat": 0.0197,
    "scexao": 7.95,
}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "diameter"), DIAMETERS.items())
def test_a_telescope_is_hcipys_aperture(name, diameter):
    grid = asap.pupil(name, 100)
    options = {"gap_padding": 1} if name == "keck" else {}
    aperture = getattr(hcipy, f"make_{name}_aperture")(normalized=True, **options)
    open_part = np.asarray(
        hcipy.evaluate_supersampled(aperture, hcipy.make_pupil_grid(100), 5).shaped
    )
    assert grid.mask[open_part > 0.75].all()
    assert not grid.mask[open_part < 0.25].any()
    assert grid.step * 100 == pytest.approx(diameter, rel=0.002)


def test_spiders_can_be_left_out():
    bare, held = (asap.pupil("subaru", 100, spiders=spiders).mask for spiders in (False, True))
    assert bare.sum() > held.sum() == (bare & held).sum()
    with pytest.raises(asap.AsapError, match="own geometry"):
        asap.pupil("vlt", 32, obscuration=0.5)


def test_the_engine_imports_no_heavy_library_until_needed():
    script = "import sys, asap_engine; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert not loaded & {"hcipy", "astropy", "matplotlib", "PIL", "panel", "bokeh", "holoviews"}
