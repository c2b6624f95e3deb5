import numpy as np
import pandas as pd
import pytest

from plant.errors import InputError, InputWarning
from tests.inputs.reading import read_table


@pytest.mark.parametrize(
    "text",
    [
        "A,B\n1,2\n3,4\n",
        "unit,b,a\nA,2,1\nB,4,3\n",
        ",A,B\nB,3,4\nA,1,2\n",
        ",A,B\n0,1,2\n1,3,4\n",
        "A,B,unit,remark\n3,4,B,x\n1,2,A,y\n",
        "1,2\n3,4\n",
        "1.0e0 2.0e0\n3.0e0 4.0e0\n",
        "0,1\n1,2\n3,4\n",
    ],
)
def test_forms(table, text):
    assert table(text, "losses").matrix(["A", "B"]).tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize("text", ["2,1\n4,2\n2,1\n", ",2,1\n1,2,1\n2,4,2\n"])
def test_names_that_are_numbers(table, text):
    assert table(text, "losses").matrix(["1", "2"]).tolist() == [[1, 2], [2, 4]]


def test_bare_data_frame(tmp_path):
    read = read_table(pd.DataFrame(np.eye(2)), tmp_path, "losses")
    assert read.matrix(["A", "B"]).tolist() == [[1, 0], [0, 1]]
    assert "in the order A, B" in read.notes[-1]


def test_unlabelled_rows_follow_the_header_unless_symmetry_says_otherwise(table):
    assert table("B,A\n4,2\n2,1\n").matrix(["A", "B"]).tolist() == [[1, 2], [2, 4]]
    with pytest.warns(InputWarning, match="symmetric"):
        assert table("B,A\n2,1\n4,2\n").matrix(["A", "B"]).tolist() == [[1, 2], [2, 4]]
    with pytest.warns(InputWarning, match="header's order"):
        assert table("B,A\n4,3\n2,1\n").matrix(["A", "B"]).tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A,B\n1,2\n", "1 rows and 2 columns of values, but must be 2 by 2"),
        ("A\n1\n2\n", "no column for B"),
        ("A,C\n1,2\n3,4\n", "'C' is not a known name"),
        (",A,B\nA,1,2\nA,3,4\n", "row 3: 'A' appears twice"),
        ("unit,A,B\nY,1,2\nX,3,4\n", "row 2: 'Y' is not a known name"),
        ("A,B\n1,\n3,4\n", "row 2, column 'B'"),
    ],
)
def test_faults(table, text, message):
    with pytest.raises(InputError, match=message):
        table(text, "losses").matrix(["A", "B"])
