import io
import tracemalloc
import zipfile

import numpy as np
import pytest

from bsjax import DataError
from bsjax._io import limits
from bsjax._io.options import Options
from bsjax._io.read import read_records


class Endless:
    def read(self, size):
        return b"1\n" * (size // 2)


def peak_bytes_of_refusal(source, message):
    tracemalloc.start()
    try:
        with pytest.raises(DataError, match=message):
            read_records(source, Options())
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_file_that_is_too_large_is_not_loaded(tmp_path):
    with open(tmp_path / "large.csv", "wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    assert peak_bytes_of_refusal(tmp_path / "large.csv", "limit of 536,870,912 bytes") < 10**6


def test_too_many_lines_are_not_split():
    content = b"12\n" * (limits.MAX_ROWS + 2)
    assert peak_bytes_of_refusal(content, "limit of 10,000,000 lines") < 2 * len(content)


def test_too_long_a_sequence_is_not_copied():
    assert peak_bytes_of_refusal(range(10**12), "limit of 10,000,000 rows") < 10**6
    wide = np.broadcast_to(1.0, (10**6, 1000))
    assert peak_bytes_of_refusal(wide, "limit of 50,000,000 cells") < 10**6


def test_an_endless_stream_and_a_swollen_archive_are_stopped(rows, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 10**6)
    with pytest.raises(DataError, match="limit of 1,000,000 bytes"):
        rows(Endless())
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * 2 * 10**6)
    with pytest.raises(DataError, match="bytes when unpacked"):
        rows(stream.getvalue())


def test_too_many_columns_cells_or_units(rows, monkeypatch):
    with pytest.raises(DataError, match="limit of 16,384 columns"):
        rows("time" + ",x" * 20_000 + "\n1,a\n2,b\n")
    with pytest.raises(DataError, match=r"line 3.*limit of 1,000,000,000,000,000 units"):
        rows("time,count\n1,1e15\n2,1\n")
    monkeypatch.setattr(limits, "MAX_CELLS", 100)
    with pytest.raises(DataError, match="limit of 10 rows of 10 columns"):
        rows("time" + ",x" * 9 + "\n1,a" * 11)
