import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from experiments.output.labels import Labels
from experiments.output.rounding import apart, cells, rounded, spoken

SCALES = {"": 1, "million": 1e6, "billion": 1e9}
SIZES = st.builds(lambda digits, power: digits * 10.0**power, st.floats(1, 10), st.integers(-4, 12))
VALUES = SIZES | SIZES.map(lambda size: -size)


def read(text):
    return float(text.replace(",", ""))


def heard(value, ends, money):
    number, interval = spoken(value, ends, money=money)
    number, _, word = number.partition(" ")
    return [read(text) * SCALES[word] for text in (number, *filter(None, interval.split(" to ")))]


@pytest.mark.parametrize(
    ("value", "ends", "text"),
    [
        (7_773_538.88, (7_511_484.60, 8_035_593.16), "$7.8 million (7.5 to 8.0)"),
        (7_773_538.88, (7_773_100.2, 7_773_977.6), "$7,773,500 (7,773,100 to 7,774,000)"),
        (7_773_538.88, None, "$7.77 million"),
        (-3.21e9, (-3.6e9, -2.8e9), "-$3.2 billion (-3.6 to -2.8)"),
        (18_712.4, (312.9, 37_111.9), "$19,000 (300 to 37,000)"),
        (1.4, (0.06, 2.83), "$1.40 (0.06 to 2.83)"),
        (0.00642, (0.0031, 0.0097), "$0.006 (0.003 to 0.010)"),
        (14_880.37, (-math.inf, math.inf), "$14,880"),
        (35.761, (35.761, 35.761 + 1e-9), "$35.76"),
        (-1e-9, None, "$0"),
    ],
)
def test_money_is_said_as_a_person_would(value, ends, text):
    assert Labels().about(value, "money", ends) == text


def test_a_small_sites_energy_is_converted_with_its_interval_and_a_loss_is_turned_round():
    assert Labels("kW").about(0.01234, "MWh", (0.0111, 0.0136)) == "12.3 kWh (11.1 to 13.6)"
    assert Labels(money="EUR").size(-92.6, "money", (-109.8, 4.4)) == "90 EUR (-4 to 110)"


@given(VALUES, SIZES, SIZES, st.booleans())
def test_a_rounded_interval_says_what_the_exact_one_does(value, below, above, money):
    exact = value, value - below, value + above
    assume(below + above > 1e-8 * abs(value) and min(map(abs, exact)) > 1e-5)
    mean, interval = cells(value, exact[1:], money=money)
    for said in (heard(value, exact[1:], money), [read(text) for text in (mean, *interval.split(" to "))]):
        middle, low, high = said
        assert low <= middle <= high
        assert low < high
        assert np.array_equal(np.sign(said), np.sign(exact))
        assert said == pytest.approx(exact, rel=0, abs=(below + above) / 7.9)


@given(VALUES, st.booleans())
def test_a_figure_alone_has_three_or_four_digits(value, money):
    assert heard(value, None, money) == pytest.approx([value], rel=0.00501)
    assert len(spoken(value, money=money)[0].split()[0].replace(",", "").replace(".", "").strip("-0")) <= 4


@given(VALUES, st.lists(VALUES, min_size=1, max_size=5), st.booleans())
def test_a_row_keeps_values_apart_that_differ_by_over_a_cent(base, steps, money):
    values = sorted(base + step for step in [0, *steps])
    shown = [read(rounded(value, apart(values, money=money))) for value in values]
    assert (np.diff(shown) >= 0).all()
    assert (np.diff(shown)[np.diff(values) > 0.0101] > 0).all()
