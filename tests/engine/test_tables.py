"""Tables in text with gaps, labels, margins and several sections."""

import io
import itertools

import numpy as np
import pandas as pd
import pytest

import asap_engine as asap
from asap_engine.formats import text

pytestmark = pytest.mark.filterwarnings("error")

VALID = np.array([[0, 1, 1, 1, 0], [1, 1, 0, 1, 1], [1, 1, 1, 1, 1], [0, 1, 1, 0, 0]], bool)
SENSOR = asap.ShackHartmann.from_subapertures(VALID)
SLOPES = np.random.default_rng(0).standard_normal((5, 2 * VALID.sum())).round(3)
PHASE = np.where(VALID, np.random.default_rng(1).standard_normal(VALID.shape).round(3), np.nan)


def file(content):
    return io.BytesIO(content.encode())


def labellings(values):
    """Yield the table as pandas writes it, with each kind of header and index."""
    table, count = pd.DataFrame(values), len(values)
    indices = [None, range(count), pd.date_range("2024-01-01", periods=count, freq="s")]
    for header, index in itertools.product(
        (None, table.columns, "s" + table.columns.map(str)), indices
    ):
        labelled = table.set_axis(table.columns if header is None else header, axis=1)
        labelled = labelled.set_axis(table.index if index is None else index)
        yield labelled, {"header": header is not None, "index": index is not None}


@pytest.mark.parametrize("style", [{}, {"sep": "\t"}, {"sep": ";", "decimal": ","}])
@pytest.mark.parametrize(
    "gap",
    [np.s_[2], np.s_[0], np.s_[-1], np.s_[1:3], np.s_[:, 9], np.s_[:, 0], np.s_[:, -1], (1, 4)],
)
def test_empty_cells_are_missing_slopes(gap, style):
    slopes = SLOPES.copy()
    slopes[gap] = np.nan
    for table, options in labellings(slopes):
        is_like_a_title = gap == 0 and not options["header"] and table.index.dtype.kind == "M"
        if not is_like_a_title:
            read = asap.read_slopes(file(table.to_csv(**options, **style)), SENSOR)
            assert np.array_equal(read, slopes, equal_nan=True), options


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_few_frames_are_told_from_their_labels(count):
    for table, options in labellings(SLOPES[:count]):
        read = asap.read_slopes(file(table.to_csv(**options)), SENSOR)
        assert np.array_equal(read.reshape(count, -1), SLOPES[:count]), options
    later = pd.DataFrame(SLOPES[:count], range(700, 700 + count)).to_csv()
    assert np.array_equal(asap.read_slopes(file(later), SENSOR).reshape(count, -1), SLOPES[:count])


def test_a_lost_frame_keeps_its_place_in_any_orientation_and_between_spaces():
    slopes = SLOPES.copy()
    slopes[3] = np.nan
    for table, sep in ((slopes.T, ","), (slopes, " ")):
        content = pd.DataFrame(table).to_csv(sep=sep, header=False, index=False)
        assert np.array_equal(asap.read_slopes(file(content), SENSOR), slopes, equal_nan=True)


def test_margins_blank_lines_and_trailing_separators_are_no_slopes():
    rows, empty = [",".join(map(str, row)) for row in SLOPES], "," * (SLOPES.shape[1] - 1)
    for content in (
        ",\n\n".join(rows) + ",\n",
        "\n".join(f",{row},," for row in rows),
        "\n".join([f"Title{empty}", empty, *rows, empty, f"The end{empty}"]),
    ):
        assert np.array_equal(asap.read_slopes(file(content), SENSOR), SLOPES)


def test_frames_with_a_lost_one_are_counted_with_it():
    frames = SLOPES.copy()
    frames[-1] = frames[1] = np.nan
    data = asap.Empirical(file(pd.DataFrame(frames).to_csv(index=False)))
    assert (data.shape, data.dropped) == (SLOPES.shape, 2)


@pytest.mark.parametrize("sep", ",\t;")
def test_an_empty_cross_is_part_of_a_mask(sep):
    cross = np.ones((9, 9))
    cross[4] = cross[:, 3] = np.nan
    content = pd.DataFrame(cross).to_csv(sep=sep, header=False, index=False)
    for each in (content, content.replace("\n", f"{sep}\n\n")):
        assert np.array_equal(asap.read_mask(file(each)).mask, cross == 1)


def test_empty_rows_only_space_out_an_order_and_are_warned_of_amid_zeros():
    assert asap.read_order(file("3,1\n,\n0,2"), asap.pupil("square", 2)).tolist() == [2, 1, 3, 0]
    with pytest.warns(asap.AsapWarning, match="1 empty rows or columns"):
        assert asap.read_mask(file("0,1,0\n,,\n1,1,1")).shape == (3, 3)


def test_labels_and_gaps_are_read_at_numpys_speed_and_without_a_lower_limit(monkeypatch):
    monkeypatch.delattr(text, "_numbers")
    slopes = SLOPES.copy()
    slopes[2] = slopes[:, :3] = slopes[0, -1] = np.nan
    for (table, options), sep in itertools.product(labellings(slopes), ",;"):
        content = table.to_csv(**options, sep=sep, decimal=".,"[sep == ";"])
        assert np.array_equal(asap.read_slopes(file(content), SENSOR), slopes, equal_nan=True)


def section(name, values, corner="y/x", step=0.2):
    y, x = ((step * (np.arange(side) - side / 2)).round(3) for side in values.shape)
    return f"\n{name}\n" + pd.DataFrame(values, y[::-1], x).to_csv(index_label=corner, na_rep="nan")


SETTINGS = "A sensor\n\n[camera]\nModel,WFS 20\nCentre,0.1,0.2\n" + "".join(
    f"setting {i},{i}\n" for i in range(20)
)


@pytest.mark.parametrize("padding", [0, VALID.shape[1]])
@pytest.mark.parametrize(("corner", "step"), [("y/x", 0.2), ("", 0.2), ("y / x [mm]", 2e-4)])
def test_the_map_of_a_report_is_found_with_its_step(corner, step, padding):
    lines = (SETTINGS + section("[map]", PHASE, corner) + "\nDone,1\n").splitlines()
    content = "\n".join(line + "," * (padding - line.count(",")) for line in lines)
    with pytest.warns(asap.AsapWarning, match=rf'{step:g}.* a cell \(its coordinates.*step="file"'):
        assert np.array_equal(asap.read_mask(file(content)).mask, VALID)
    assert asap.read_mask(file(content), step="file").step == pytest.approx(step)
    sensor = asap.ShackHartmann.from_subapertures(file(content), step="file")
    assert np.array_equal(sensor.subapertures, VALID)


def test_a_report_may_have_tabs_and_a_slip_in_its_map_is_named():
    content = SETTINGS + section("[map]", PHASE)
    assert np.array_equal(asap.read_mask(file(content.replace(",", "\t")), step=1).mask, VALID)
    with pytest.raises(asap.FileError, match="'oops' where a number belongs"):
        asap.read_mask(file(content.replace(str(PHASE[2, 2]), "oops")))


@pytest.mark.parametrize("settings", [SETTINGS, ""])
def test_of_several_tables_one_is_asked_for(settings):
    content = settings + section("*** Wavefront ***", PHASE) + section("[Light]", 1.0 * ~VALID[:3])
    with pytest.raises(asap.AmbiguousFileError) as error:
        asap.read_mask(file(content))
    assert error.value.choices == ("Wavefront", "Light")
    assert np.array_equal(asap.read_mask(file(content), array="Wavefront", step=1).mask, VALID)


@pytest.mark.parametrize(
    "content",
    ["1,0,1\noops\n1,1,1\n0,1,1", "1,1,1\n1,1,0\n1,1\n1,1,1", "1,1,1\n1,1,0\n1\n1,1,1\n1,1,1"],
)
def test_a_table_with_a_slip_does_not_pass_for_a_report(content):
    with pytest.raises(asap.FileError, match=r"Line \d has \d cells"):
        asap.read_mask(file(content))


def test_a_tilt_with_an_empty_corner_has_no_coordinates():
    tilt = np.add.outer(np.arange(4), np.arange(5)) - 3.5
    tilt[0, 0] = np.nan
    assert asap.read_mask(file(pd.DataFrame(tilt).to_csv(header=False, index=False))).n == 19
