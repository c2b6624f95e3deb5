"""Workbooks: merged cells, formulas, calendars, and the xls and ods formats."""

import datetime as dt
import io
import zipfile
from pathlib import Path

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900

from plant.errors import InputError
from plant.inputs import SeriesFile
from tests.inputs.reading import read_series

# Written by xlwt: a sheet `fleet` like the one in ODS below, and a hidden one, `load`, with times up to 24:00.
XLS = Path(__file__).with_name("fleet.xls").read_bytes()


def xlsx(rows, merged=(), epoch=CALENDAR_WINDOWS_1900, formats=()):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.epoch = epoch
    for row in rows:
        book.active.append(row)
    for span in merged:
        book.active.merge_cells(span)
    for column, shown in formats:
        for cell in book.active[column]:
            cell.number_format = shown
    book.save(buffer)
    return buffer.getvalue()


def edited(content, *changes):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(buffer, "w") as new:
        for name in old.namelist():
            text = old.read(name).decode()
            for before, after in changes:
                text = text.replace(before, after)
            new.writestr(name, text)
    return buffer.getvalue()


def ods(*rows):
    def cell(value):
        if isinstance(value, str) and value.startswith("<"):
            return value
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    spaces = " ".join(
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text")
    )
    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="fleet">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return buffer.getvalue()


HEADER = ["name", "ramp_up", "Charge efficiency (%)", "p_max"]
SHARE = '<table:table-cell office:value-type="percentage" office:value="0.9"/>'
SPANNED = '<table:table-cell office:value-type="float" office:value="50" table:number-rows-spanned="2"/>'
ODS = ods(
    ["Our fleet"],
    HEADER,
    ["A", SPANNED, SHARE, 1.234],
    ["B", "<table:covered-table-cell/>", SHARE, '<table:table-cell table:formula="of:=1/0"/>'],
)
XLSX = xlsx(
    [["Our fleet"], HEADER, ["A", 50, 0.9, 1.234], ["B", None, 0.9, "=1/0"]],
    ["A1:D1", "B3:B4"],
    formats=[("C", "0%")],
)


@pytest.mark.parametrize("content", [XLSX, XLS, ODS], ids=["xlsx", "xls", "ods"])
def test_every_format_keeps_merged_cells_percentages_and_failed_formulas(table, content):
    read = table(content)
    assert read.names() == ("A", "B")
    assert (read.numbers("ramp_up").tolist(), read.numbers("charge_efficiency").tolist()) == (
        [50, 50],
        [0.9, 0.9],
    )
    with pytest.raises(InputError, match=r"row 4 \(B\), column 'p_max': .*(no stored value|#DIV/0!)"):
        read.numbers("p_max", 0)


def test_merged_headers_and_a_value_merged_across(table):
    rows = [["Unit", "Ramp", None, "Pmax"], [None, "Up", "Down", None], ["A", 50, None, 9], ["B", 1, 2, 9]]
    read = table(xlsx(rows, ["A1:A2", "B1:C1", "D1:D2", "B3:C3"]))
    assert [read.numbers(name).tolist() for name in ("ramp_up", "ramp_down", "p_max")] == [
        [50, 1],
        [50, 2],
        [9, 9],
    ]


def test_a_zero_is_a_result_only_if_a_spreadsheet_computed_it(table):
    content = xlsx([["name", "p_min", "p_max"], ["A", "=1-1", 0]])
    placeholder = edited(content, ("<v />", "<v>0</v>"), ("<v></v>", "<v>0</v>"))
    with pytest.raises(InputError, match="'=1-1' has no stored value"):
        table(placeholder).numbers("p_min")
    assert table(placeholder).numbers("p_max") == [0]
    assert table(edited(placeholder, ('fullCalcOnLoad="1"', ""))).numbers("p_min") == [0]
    assert table(edited(placeholder, ("</f><v>0", "</f><v>7"))).numbers("p_min") == [7]


def test_a_per_cent_sign_that_is_only_a_label_divides_nothing(table):
    content = xlsx([["name", "Charge efficiency (%)"], ["A", 90]], formats=[("B", '0"%"')])
    assert table(content).numbers("charge_efficiency") == [0.9]


@pytest.mark.parametrize("epoch", [CALENDAR_WINDOWS_1900, CALENDAR_MAC_1904, None])
def test_24_00_ends_the_day_in_either_calendar(tmp_path, epoch):
    rows = [["date", "time", "load"], *([dt.date(2024, 5, 6), hour / 24, hour] for hour in range(1, 25))]
    (tmp_path / "book").write_bytes(xlsx(rows, epoch=epoch, formats=[("B", "h:mm")]) if epoch else XLS)
    read = read_series(SeriesFile(file="book", sheet=None if epoch else "load"), tmp_path, "series", 60)
    assert (str(read.time[0]), read.numbers("demand").tolist()) == ("2024-05-06 00:00:00", list(range(1, 25)))


def test_a_cell_that_stands_for_millions_is_refused_before_they_are_made(table):
    many = '<table:table-cell office:value-type="float" office:value="1" table:number-columns-repeated="99999999"/>'
    with pytest.raises(InputError, match="limit"):
        table(ods(HEADER, [many]))
