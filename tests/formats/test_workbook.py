import datetime
import io
import zipfile
from decimal import Decimal

import openpyxl
import pytest

from jaxnet import limits

HEADER = ["From", "To", "Capacity", "Availability"]


def workbook(*rows, change=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    if change:
        change(book)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def edited(data, old, new):
    with zipfile.ZipFile(io.BytesIO(data)) as given, zipfile.ZipFile(saved := io.BytesIO(), "w") as made:
        assert any(old in given.read(name) for name in given.namelist())
        for name in given.namelist():
            made.writestr(name, given.read(name).replace(old, new))
    return saved.getvalue()


def test_numbers_and_text_under_a_title(load):
    def keep_as_text(book):
        book.active["B5"].data_type = "s"

    rows = [1, 2.0, 0.1 + 0.7, "90%"], ["2", "=A1", "1,5", 0.5]
    network = load(workbook(["Pipes"], [], HEADER, *rows, change=keep_as_text), "net.bin")
    assert network.node_ids == ("1", "2", "=A1")
    assert [arc.capacities[-1] for arc in network.arcs] == [Decimal("0.8"), Decimal("1.5")]
    assert [arc.probabilities for arc in network.arcs] == [(0.1, 0.9), (0.5, 0.5)]


def test_a_cell_shown_as_per_cent_is_not_divided_again(load):
    def show_percent(book):
        book.active["D2"].number_format = "0.0%"
        book.active["D3"].number_format = '0.0"%"'

    data = workbook([*HEADER[:3], "Unavailability (%)"], ["s", "t", 1, 0.05], ["s", "t", 1, 5], change=show_percent)
    assert [arc.probabilities[0] for arc in load(data, "net.xlsx").arcs] == [0.05, 0.05]


def test_a_formula_counts_only_with_its_saved_result(load, refusal):
    data = workbook(HEADER, ["s", "t", 1, "=1-0.25"])
    assert "row 2, 'Availability': '=1-0.25' is not a number" in refusal(data, "net.xlsx")
    calculated = edited(data, b"</f><v />", b"</f><v>0.75</v>")
    assert load(calculated, "net.xlsx").arcs[0].probabilities == (0.25, 0.75)


def test_a_merged_cell_serves_each_of_its_rows(load):
    data = workbook(HEADER, ["s", "t", 1, 0.75], ["s", "m", 2], change=lambda book: book.active.merge_cells("D2:D3"))
    assert [arc.probabilities for arc in load(data, "net.xlsx").arcs] == [(0.25, 0.75)] * 2


def test_a_wrong_stated_size_drops_no_row(load):
    data = edited(workbook(HEADER, ["s", "t", 1], ["s", "m", 2]), b'ref="A1:D3"', b'ref="A1:C2"')
    assert len(load(data, "net.xlsx").arcs) == 2


def test_sheets(load, refusal):
    def add_winter(book):
        sheet = book.create_sheet("Winter")
        sheet.append(HEADER)
        sheet.append(["s", "t", 7])

    assert load(workbook(["Read me"], change=add_winter), "net.xlsx").arcs[0].capacities == (7,)
    two = workbook(HEADER, ["s", "t", 1], change=add_winter)
    assert "--sheet" in refusal(two, "net.xlsx")
    assert load(two, "net.xlsx", sheet="winter").arcs[0].capacities == (7,)
    assert "did you mean 'Winter'" in refusal(two, "net.xlsx", sheet="Wintr")


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (workbook(), "empty"),
        (workbook(HEADER, ["s", "t", datetime.date(2024, 5, 1)]), "not a number"),
        (workbook(HEADER)[:500], "damaged"),
        (edited(workbook(HEADER), b"<worksheet", b'<!DOCTYPE w [<!ENTITY a "b">]><worksheet'), "damaged"),
    ],
    ids=["empty", "date", "cut short", "entity"],
)
def test_refusals(refusal, data, expected):
    assert expected in refusal(data, "net.xlsx")


def test_a_small_file_that_unpacks_past_the_limit(refusal, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 10**6)
    with zipfile.ZipFile(saved := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * 10**7)
    assert "when unpacked is past the limit" in refusal(saved.getvalue(), "net.xlsx")
