"""The quick way to cut a plain table."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rsa_complete.io.formats.short_cells import first_bytes

ROWS = st.lists(st.lists(st.text("07a.é-", max_size=10), min_size=3, max_size=3), min_size=1)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(ROWS, st.sampled_from(",;\t"), st.sampled_from(["\n", "\r\n"]), st.booleans())
def test_each_cell_gives_its_first_eight_bytes(rows, delimiter, newline, is_closed):
    text = newline.join(map(delimiter.join, rows)) + newline * is_closed
    columns = first_bytes(text.encode(), delimiter, 3)
    expected = [[cell.encode()[:8] for cell in row] for row in rows]
    assert [list(row) for row in zip(*columns, strict=True)] == expected


def test_a_table_of_many_blocks():
    numbers = [str(number).encode() for number in range(60_000)]
    text = b"".join(b"%s,%s\n" % pair for pair in zip(numbers[::2], numbers[1::2], strict=True))
    assert [list(own) for own in first_bytes(text, ",", 2)] == [numbers[::2], numbers[1::2]]
    assert first_bytes(text + b"1\n", ",", 2) is None


@pytest.mark.parametrize(
    "text", ["1,2\n3\n", "1,2,3\n4\n", "1,2\n\n3,4\n", '"1,2"\n', "1, 2\n", "1,2\r3,4\r", ""]
)
def test_anything_else_is_left_to_pandas(text):
    assert first_bytes(text.encode(), ",", 2) is None
