import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from asap_dashboard.drawing import words


@pytest.mark.parametrize(
    ("value", "digits", "text"),
    [
        (1372.4, 3, "1,370"),
        (8213, 2, "8,200"),
        (999.7, 3, "1,000"),
        (100, 3, "100"),
        (-0.04118, 3, "−0.0412"),
        (0.44, 3, "0.44"),
        (0.00009999, 3, "0.0001"),
        (2.5e-7, 3, "2.5 × 10⁻⁷"),
        (3e12, 3, "3 × 10¹²"),
        (-0.0, 3, "0"),
        (math.inf, 3, "∞"),
        (math.nan, 3, "undefined"),
    ],
)
def test_a_number_is_written_as_people_do(value, digits, text):
    assert words.number(value, digits) == text


@given(st.floats(-1e300, 1e300), st.integers(1, 6), st.booleans())
def test_a_written_number_reads_back_as_the_rounded_value(value, digits, keep_zeros):
    text = words.number(value, digits, keep_zeros=keep_zeros).replace(" × 10", "e")
    plain = text.translate(str.maketrans("−⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "--0123456789", ","))
    assert float(plain) == float(f"{value:.{digits}g}")


def test_an_error_keeps_its_zeros_and_its_uncertainty():
    assert words.rmse(0.44, 0) == "0.440"
    assert words.rmse(1372.4, 13.7) == "1,370 ± 1.0 %"
