"""Finding a column, and reading its numbers, units and names."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plant.errors import InputError, InputWarning
from plant.inputs.cells.numerals import read_number


@pytest.mark.parametrize(
    ("header", "name", "value"),
    [
        ("P MAX", "p_max", 2),
        ("p_max_kw", "p_max", 0.002),
        ("PmaxGW", "p_max", 2000),
        ("Ramp Rate MW/Min", "ramp_up", 120),
        ("Ramp down (MW)", "ramp_down", 2),
        ("Marginal cost (ct/kWh)", "cost_linear", 20),
        ("cost_quad [$/MW²h]", "cost_quad", 2),
        ("cost_quad ($/kW^2)", "cost_quad", 2e6),
        ("energy_mwh [MWh]", "energy_mwh", 2),
        ("Energy (kWh)", "energy_mwh", 0.002),
        ("Charging efficiency (%)", "charge_efficiency", 0.02),
        ("price_eur_mwh", "price", 2),
        ("Price (EUR)", "price", 2),
        ("price_r_per_kwh", "price", 2000),
        ("price_r_per_kwh", "price_r_per_kwh", 2),
    ],
)
def test_headers_and_units(table, header, name, value):
    assert table(f"name,{header}\nA,2\n").numbers(name) == pytest.approx([value])


@given(st.integers(-(10**11), 10**11), st.sampled_from([",.", ".,", " ,", "'.", "\u00a0,"]))
def test_grouped_numbers(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert read_number(text, marks[1]) == cents / 100


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1.234", "5"], "could be 1.234 or 1234. Set decimal"),
        (["1.5", "2.5", "3,5"], r"row 4 \(G2\), column 'p_max': '3,5' does not fit"),
        (["5", "lots"], "'lots' is not a number"),
        (["5", ""], "is blank"),
        (["5", "40%"], "percentage"),
        (["no", "no"], "not a number"),
        (["5", "1_0"], "not a number"),
        (["5", "inf"], "finite"),
        (["5", "-1"], "0 or more"),
        (["5", "101"], "100 or less"),
    ],
)
def test_bad_cells(table, cells, message):
    read = table("name;p_max\n" + "".join(f"G{row};{cell}\n" for row, cell in enumerate(cells)))
    with pytest.raises(InputError, match=message):
        read.numbers("p_max", minimum=0, maximum=100)


def test_decimal_setting_settles_it(table):
    assert [table("name;p_max\nA;1.234\n", decimal=mark).numbers("p_max")[0] for mark in ".,"] == [
        1.234,
        1234,
    ]


def test_a_list_in_another_column_does_not_make_thousands(table):
    with pytest.raises(InputError, match="Set decimal"):
        table('name,p_max,buses\nA,1.234,"1,2"\n').numbers("p_max")


def test_defaults_and_flags(table):
    read = table("name,ramp_up,cost_quad,slack\nA,,,yes\nB,inf,1,No\n")
    assert read.numbers("ramp_up", np.inf, infinite=True).tolist() == [np.inf, np.inf]
    assert read.numbers("slack").tolist() == [1, 0]
    assert read.texts("bus", "1") == ("1", "1")
    with pytest.warns(InputWarning, match="'cost_quad' is blank in row 2"):
        assert read.numbers("cost_quad", 0).tolist() == [0, 1]


def test_units_are_never_ignored(table):
    with pytest.raises(InputError, match="cannot be converted to MW"):
        table("name,Pmax (p.u.)\nA,1\n").numbers("p_max")
    with pytest.raises(InputError, match="'hp' looks like a unit"):
        table("name,Pmax (hp)\nA,1\n").numbers("p_max")
    read = table("name,emission_const (kg/h),emission_linear (t/MWh)\nA,1,1\n")
    read.numbers("emission_const")
    with pytest.raises(InputError, match="other columns are in kg"):
        read.numbers("emission_linear")


def test_letters_are_not_guessed(table):
    text = "name,a,b,c\nA,1,2,3\n"
    with pytest.raises(InputError, match=r"never guessed.*columns = \{ cost_quad"):
        table(text).numbers("cost_quad")
    assert table(text, columns={"cost_quad": "C"}).numbers("cost_quad").tolist() == [3]


def test_two_candidates(table):
    with pytest.raises(InputError, match=r"both 'Pmax' \(column 2\) and 'P max'"):
        table("name,Pmax,P max\nA,1,2\n").numbers("p_max")


def test_names_and_errors(table):
    read = table("Fleet\n\nname,Pmax\nA,1\n\nA,2\n")
    assert str(read.error(1, "p_max", "Too low.")) == "t.csv, row 6 (A), column 'Pmax': Too low."
    with pytest.raises(InputError, match="also in row 4"):
        read.names()


def test_misspelling(table):
    read = table("name,cost_qaud,colour,p_max\nA,1,red,2\n", ignore="colour")
    assert [read.has(name) for name in ("cost_quad", "p_min", "p_max")] == [False, False, True]
    with pytest.warns(InputWarning, match="'cost_qaud' is not used. Did you mean 'cost_quad'") as caught:
        read.warn_unused()
    assert len(caught) == 1


def test_where(table):
    text = "name,area\nA,1.0\nB,2\n"
    assert table(text, where={"Area": 1}).names() == table(text, where={"name": "a"}).names() == ("A",)
    with pytest.raises(InputError, match="no row has '3'"):
        table(text, where={"area": 3})
