import io
import zipfile
from functools import partial

import pytest

import asap_engine as asap
from asap_dashboard.drawing import exports

FACTOR = asap.learn(asap.automatic_structure(asap.pupil("disc", 9, step=0.2), 4), asap.Kolmogorov())


@pytest.mark.parametrize(
    ("extension", "names"), [("fits", ["a.fits"]), ("npy", ["a.npy", "a.npy.json"])]
)
def test_a_cube_comes_with_all_that_the_command_writes(extension, names, tmp_path):
    save = partial(asap.save_screens, FACTOR, count=3, seed=4)
    save(tmp_path / names[0])
    name, data = exports.cube_file("a", extension, save)
    files = {name: data}
    if name == "a.zip":
        archive = zipfile.ZipFile(io.BytesIO(data))
        files = {each: archive.read(each) for each in archive.namelist()}
    assert files == {each: (tmp_path / each).read_bytes() for each in names}
