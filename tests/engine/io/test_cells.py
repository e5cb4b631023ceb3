import gzip

import openpyxl
import pytest

from gridlasso.engine.errors import InputError
from gridlasso.engine.io.tables.cells import text_rows

ROWS = [["Answers of März"], [], ["id", "note"], ["007", "two\nlines, and; more"], ["8", ""]]


@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_text_comes_as_written(tmp_path, separator, encoding):
    text = 'Answers of März\r\n\r\nid#note\r\n007#"two\r\nlines, and; more"\r\n8#\r\n'.replace("#", separator)
    (path := tmp_path / "table.csv.gz").write_bytes(gzip.compress(text.encode(encoding)))
    assert next(text_rows(path)) == ROWS


def test_each_sheet_of_a_workbook_or_the_one_named(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["007", 1.0, None, 2.5])
    book.create_sheet("Other").append(["a"])
    book.save(path := tmp_path / "table.xlsx")
    assert list(text_rows(path)) == [[["007", "1", "", "2.5"]], [["a"]]]
    assert list(text_rows(path, "Other")) == [[["a"]]]
    with pytest.raises(InputError, match="It has: Sheet, Other"):
        list(text_rows(path, "Absent"))


@pytest.mark.parametrize(("content", "cause"), [(b" \n", "is empty"), (b"PK\x03\x04 cut", "cannot be read")])
def test_a_bad_file_is_named_with_its_cause(tmp_path, content, cause):
    (path := tmp_path / "table.csv").write_bytes(content)
    with pytest.raises(InputError, match=f"table.csv {cause}"):
        list(text_rows(path))
