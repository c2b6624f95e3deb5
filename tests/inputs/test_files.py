"""The same table, saved in the ways that people save it."""

import gzip
import io
import pickle
import zipfile

import openpyxl
import pandas as pd
import pytest

from plant.errors import InputError, InputWarning
from plant.inputs import TableFile, limits
from tests.inputs.reading import read_table

CLEAN = "name,p_min,p_max\nSüd,10.5,1200\nG2,20,300\n"


def zipped(text):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("t.csv", text)
    return buffer.getvalue()


def workbook(percent=(), **sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
        for cell in percent:
            page[cell].number_format = "0%"
    book.save(buffer)
    return buffer.getvalue()


FORMS = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "unmarked utf-16": CLEAN.encode("utf-16-be"),
    "old mac": CLEAN.replace("\n", "\r"),
    "german": "name;p_min;p_max\r\nSüd;10,5;1.200\r\nG2;20;300\r\n",
    "declared": "sep=;\n" + CLEAN.replace(",", ";"),
    "spaces": CLEAN.replace(",", "   "),
    "thousands": CLEAN.replace("1200", '"1,200"'),
    "title": "Fleet, as of May\nExported,2024\n\n" + CLEAN + ",,\nTotal,30.5,1500\nSource: our own\n",
    "units row": "name,p_min,p_max\n,MW,GW\nSüd,10.5,1.2\nG2,20,0.3\n",
    "synonyms": "Pmax (kW), Unit ,Min. Output [MW]\n1200000,Süd,10.5\n300000,G2,20\n",
    "comments": "# fleet\n" + CLEAN.replace("G2", "# old, not used\nname,p_min,p_max\nG2"),
    "row labels": CLEAN.removeprefix("name"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "zip": zipped(CLEAN),
    "xlsx": workbook(
        about=[["Read me"]],
        fleet=[["Fleet"], [], ["name", "p_min", "p_max"], ["Süd", 10.5, 1200], ["G2", "20", 300]],
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(table, form):
    read = pickle.loads(pickle.dumps(table(FORMS[form])))
    assert read.names() == ("Süd", "G2")
    assert read.numbers("p_min").tolist() == [10.5, 20]
    assert read.numbers("p_max").tolist() == pytest.approx([1200, 300])


def test_notes_say_how_it_was_read(table):
    read = table("Fleet\nUnit;Pmax (kW)\nG1;1.200,5\n")
    read.numbers("p_max")
    for part in (
        "utf-8",
        "semicolons",
        "header in row 2",
        "'Unit' is read as name",
        "decimal comma",
        "kW to MW",
    ):
        assert part in "\n".join(read.notes)


def test_a_guessed_code_page_is_reported(table):
    content = "name,p_max\nŁódź,1\n".encode("cp1250")
    with pytest.warns(InputWarning, match="set `encoding`"):
        table(content).names()
    assert table(content, encoding="cp1250").names() == ("Łódź",)


def test_data_frame_with_names_in_its_index(tmp_path):
    frame = pd.DataFrame({"p_max": [1.234, None], "bus": [1.0, 2.0]}, index=["A", "B"])
    read = read_table(frame, tmp_path, "generators")
    assert (read.names(), read.texts("bus"), read.numbers("p_max", 9).tolist()) == (
        ("A", "B"),
        ("1", "2"),
        [1.234, 9],
    )
    with pytest.raises(InputError, match="the generators DataFrame, row B"):
        read.numbers("p_max")
    assert TableFile(file=frame).model_dump(mode="json")["file"] == "<DataFrame>"


def test_sheets(table):
    content = workbook(old=[["name", "p_max"], ["A", 1]], new=[["name", "p_max"], ["B", "=1+1"]])
    with pytest.raises(InputError, match="several sheets: old, new"):
        table(content)
    assert table(content, sheet="Old").names() == table(content, label="old").names() == ("A",)
    with pytest.raises(InputError, match="no stored value"):
        table(content, sheet="new").numbers("p_max", 0)


def test_a_cell_shown_as_a_percentage_is_divided_once(table):
    content = workbook(percent=["B2"], s=[["name", "Charge efficiency (%)"], ["B", 0.9]])
    assert table(content).numbers("charge_efficiency").tolist() == [0.9]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("name,p_max\n", "no rows"),
        ("name,p_max\nA,1\nB,1,5\nC,2\n", "row 3: it has 3 cells"),
        ('name,p_max\nA,1\n"B,2\nC,3\n', "row 3: a quotation mark"),
        (b"\xd0\xcf\x11\xe0 an old workbook", "Save it as CSV or xlsx"),
        (zipped(CLEAN)[:40], "cannot be unpacked"),
    ],
    ids=["empty", "header", "long row", "quote", "xls", "cut"],
)
def test_broken_files(table, content, message):
    with pytest.raises(InputError, match=message):
        table(content)


@pytest.mark.parametrize("row", ["B,2", "B,1,200,"])
def test_a_row_that_may_have_slipped_is_reported(table, row):
    with pytest.warns(InputWarning, match="row 3: the number of cells"):
        table(f"name,p_max,bus\nA,1,1\n{row}\nC,3,3\n")


def test_a_missing_file_suggests_its_neighbour(tmp_path):
    (tmp_path / "generators.csv").write_text(CLEAN)
    with pytest.raises(InputError, match=r"Did you mean 'generators\.csv'"):
        read_table("generator.csv", tmp_path, "generators")


@pytest.mark.parametrize("pack", [str.encode, zipped, lambda text: gzip.compress(text.encode())])
def test_size_limit_holds_after_unpacking(table, monkeypatch, pack):
    monkeypatch.setattr(limits, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="limit"):
        table(pack(CLEAN * 100))


@pytest.mark.parametrize("limit", ["MAX_ROWS", "MAX_COLUMNS", "MAX_CELLS", "MAX_BYTES"])
@pytest.mark.parametrize("form", ["clean", "xlsx"])
def test_limits(table, monkeypatch, limit, form):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match="limit"):
        table(FORMS[form])
