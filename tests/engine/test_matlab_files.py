"""MATLAB's structs and cells, and files that MATLAB itself wrote."""

import re
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from sample_files import MASK, matlab_73

import asap_engine as asap
from asap_engine.formats.arrays import arrays_in
from asap_engine.formats.source import Source


def test_arrays_inside_structs_are_chosen_by_their_paths(tmp_path):
    variables = {"tel": {"pupil": MASK * 1.0, "stop": np.eye(4)}, "masks": [np.eye(2), np.eye(3)]}
    matlab_73(tmp_path / "new.mat", variables)
    scipy.io.savemat(tmp_path / "old.mat", variables | {"masks": np.array(variables["masks"], "O")})
    for path in tmp_path.iterdir():
        with pytest.raises(asap.AmbiguousFileError) as caught:
            asap.read_mask(path)
        assert set(caught.value.choices) == {"tel.pupil", "tel.stop", "masks{1}", "masks{2}"}
        assert np.array_equal(asap.read_mask(path, array="tel.pupil").mask, MASK)
        assert asap.read_mask(path, array="masks{2}").n == 3
    scipy.io.savemat(path, {"gains": np.eye(3), "tel": {"pupil": MASK}})
    with pytest.warns(asap.AsapWarning, match=r"'gains' \(3 × 3\) was read, and not 'tel.pupil'"):
        assert asap.read_mask(path).n == 3


def test_files_that_matlab_wrote_are_read_as_scipy_reads_them():
    paths = sorted((Path(scipy.io.matlab.__file__).parent / "tests" / "data").glob("test*.mat"))
    if not paths:
        pytest.skip("This SciPy comes without its samples")
    compared = 0
    for path in (path for path in paths if "hdf5" not in path.name and "complex" not in path.name):
        theirs = scipy.io.loadmat(path, spmatrix=False)
        for stored in arrays_in(Source(path)):
            name, *steps = re.findall(r"\w+", stored.name)
            value = theirs[name]
            for step in steps:
                flat = value.ravel("F")
                value = flat[int(step) - 1] if step.isdigit() else flat[0][step]
            if value.dtype.kind != "c":
                dense = value.toarray() if scipy.sparse.issparse(value) else value
                assert np.array_equal(stored.decode(), dense)
                compared += 1
    assert compared > 100
