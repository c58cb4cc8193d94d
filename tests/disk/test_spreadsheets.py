import csv
import math

import openpyxl
import pytest

from hydromodel._disk.spreadsheets import escape, unescape, write_csv, write_workbook


@pytest.mark.parametrize("text", ["=1+1", "+x", "-x", "@x", " =x", "'=x", "'tis", "Å", ""])
def test_escaping_is_reversible(text):
    assert unescape(escape(text)) == text
    assert escape(text).lstrip()[:1] not in tuple("=+-@")


def test_csv_keeps_text_as_text_and_numbers_whole(tmp_path):
    write_csv(tmp_path / "t.csv", [["=1+1", "Å,b"], [-0.1 - 0.2, math.nan]])
    with (tmp_path / "t.csv").open(encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file)) == [["'=1+1", "Å,b"], ["-0.30000000000000004", ""]]


def test_workbook_holds_no_formula(tmp_path):
    write_workbook(tmp_path / "t.xlsx", {"one": [["=1+1", "#N/A", "a\x01"], [-1.5, math.inf, True]]})
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx")["one"]
    assert list(sheet.values) == [("=1+1", "#N/A", "a\ufffd"), (-1.5, None, True)]
    assert {cell.data_type for cell in sheet[1]} == {"s"}
