import math
import pickle

import numpy as np
import pytest

import asap_engine as asap

GRID = asap.pupil("annulus", 21)


@pytest.mark.parametrize(
    ("formula", "function"),
    [
        ("1/d^2", lambda d: d**-2),
        ("d**-1.5 + 2", lambda d: d**-1.5 + 2),
        ("exp(-d^2 / 50)", lambda d: math.exp(-(d**2) / 50)),
        ("2^-d^2", lambda d: 2 ** -(d**2)),
        ("100 − 2 × d − 3", lambda d: 97 - 2 * d),
        ("12 / 2 / d", lambda d: 6 / d),
        (" 1 / LOG(1 + d²) ", lambda d: 1 / math.log(1 + d * d)),
        ("pi/2 - atan(sqrt(d))", lambda d: math.pi / 2 - math.atan(math.sqrt(d))),
        ("max(1/d, erfc(d/9))", lambda d: max(1 / d, math.erfc(d / 9))),
    ],
)
def test_a_formula_means_what_it_does_on_paper(formula, function):
    distances = [1, 2**0.5, 3, 7.5]
    potential = pickle.loads(pickle.dumps(asap.FormulaPotential(formula)))
    assert potential(distances) == pytest.approx([function(d) for d in distances], rel=1e-14)


def test_a_formula_orders_as_the_same_function_does():
    typed = asap.automatic_structure(GRID, 6, potential=asap.FormulaPotential("1 / (1 + d*d)"))
    coded = asap.automatic_structure(GRID, 6, potential=lambda d: 1 / (1 + d * d))
    assert np.array_equal(typed.permutation, coded.permutation)
    assert not np.array_equal(typed.permutation, asap.automatic_structure(GRID, 6).permutation)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("", "cannot be read"),
        ("1 / (d", "cannot be read"),
        ("2d", "cannot be read"),
        ("1/d # + d", "cannot be read"),
        ("1/x", "'x', which is not understood"),
        ("1,5/d", "not understood"),
        ("d.real", "not understood"),
        ("print(d)", "not understood"),
        ("[1/d][0]", "not understood"),
        ("1/d if d else 1", "not understood"),
        ("exp(d, 2)", "2 arguments"),
        ("1/d" + " + 1/d" * 40, "at most 200"),
        ("d", "decreas"),
        ("3", "decreas"),
        ("-d", "positive"),
        ("1 / (d - 1)", "finite"),
        ("sqrt(-d)", "finite"),
        ("9^9^9^9 / d", "finite"),
    ],
)
def test_what_is_no_potential_is_refused_with_the_reason(formula, message):
    with pytest.raises(asap.InputError, match=message):
        asap.FormulaPotential(formula)


@pytest.mark.parametrize(
    ("formula", "message"), [("10 - d", "positive"), ("1/d + d/50", "decreas")]
)
def test_a_formula_that_fails_far_out_is_refused_on_a_grid_that_reaches_there(formula, message):
    potential = asap.FormulaPotential(formula)
    assert asap.automatic_structure(asap.pupil("square", 4), 3, potential=potential).grid.n == 16
    with pytest.raises(asap.InputError, match=message):
        asap.automatic_structure(GRID, 3, potential=potential)
