"""FITS files with faulty cards or checksums."""

import io

import numpy as np
import pytest
from astropy.io import fits
from oracles import small_factor
from sample_files import MASK

import asap_engine as asap


def with_card(card, array, **options):
    """Return a FITS file with a card that Astropy would not write."""
    unit = fits.ImageHDU(array, fits.Header({"STANDIN": 1}))
    fits.HDUList([fits.PrimaryHDU(), unit]).writeto(file := io.BytesIO(), **options)
    before, _, after = file.getvalue().partition(b"STANDIN")
    return before + card.ljust(80).encode() + after[73:]


@pytest.mark.parametrize(
    "card", ["DATASUM = '1234567'", "DATASUM = '  '", "DATASUM =", "EXTNAME = PUPIL"]
)
def test_a_faulty_header_is_read_with_a_warning(card, tmp_path):
    (path := tmp_path / "a.fits").write_bytes(with_card(card, MASK * 1.0))
    with pytest.warns(asap.AsapWarning, match=card[:7]):
        assert np.array_equal(asap.read_mask(path).mask, MASK)
    cube = np.where(MASK, np.random.default_rng(0).random((5, *MASK.shape)), np.nan)
    path.write_bytes(with_card(card, cube))
    with pytest.warns(asap.AsapWarning, match=card[:7]):
        assert asap.Empirical(path).mean == pytest.approx(cube.mean(axis=0)[MASK])


def test_our_own_factor_files_stay_strict(tmp_path):
    asap.save_factor(small_factor(), path := tmp_path / "factor.fits")
    with fits.open(path) as units:
        place = units.fileinfo(units.index_of("DATA"))["datLoc"] + 7
    content = bytearray(path.read_bytes())
    content[place] ^= 1
    with pytest.raises(asap.FileError, match="checksum"):
        asap.load_factor(io.BytesIO(content))


@pytest.mark.parametrize(
    ("card", "step"),
    [
        ("DX      = 1/64", 1 / 64),
        ("DX      = 0.05;", 0.05),
        ("DX      = '5 cm'", 0.05),
        ("COMMENT dx=0.25; ox=-1", 0.25),
        ("DX      = 'unended", None),
        ("PUPLSCAL= 0.0.5", None),
        ("OTHER   = what ever", None),
    ],
)
def test_a_card_that_cannot_be_parsed_does_not_stop_the_read(card, step):
    content = with_card(card, MASK * 1.0)
    assert np.array_equal(asap.read_mask(io.BytesIO(content), step=1).mask, MASK)
    assert asap.image_info(io.BytesIO(content)).step == step
