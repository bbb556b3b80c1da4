"""Seeded property tests: any bytes give a result or a DataError, and no dialect changes a value."""

import contextlib
import io
import random

import numpy as np
import openpyxl
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from bsjax import DataError
from bsjax._io.options import Options
from bsjax._io.read import read_records

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=120)

PIECES = [
    *("time", "event", "censored", "status", "removed", "count", "lower", "upper", "c", "n", "id"),
    *("failures", "suspensions", "(h)", "(1=failed)", "sep=", "[1] ", "c(", ")", "Total", "x"),
    *("0", "1", "2", "15", "1.5", "1,234", "1.234", "1e400", "inf", "NA", "#N/A", "F", "S", "²"),
    *',,,;;\t  \n\n\n\n\r"#+-<.|\u00a0',
]
OPTIONS = [
    *[{}] * 6,
    *({"time": 1}, {"time": 1, "event": 2}, {"lower": 1, "upper": 2, "open_ends": True}),
    *({"flat": True}, {"decimal": ","}, {"delimiter": "space"}, {"delimiter": "none"}),
    *({"skip": 1}, {"skip_footer": 1}, {"comment": ""}, {"failure_code": 2}, {"ignore": 1}),
]


def check_result_or_data_error(content, **options):
    """True if the content was read, in which case the result must be valid life data."""
    with contextlib.suppress(DataError):
        records = read_records(content, Options(**options))
        assert len(records.lower) == len(records.upper) > 0
        assert np.all(np.isfinite(records.lower) & (records.lower >= 0))
        assert np.all((records.upper >= records.lower) & (records.upper > 0))
        return True
    return False


@seeded
@given(st.sampled_from([b"", b"\xff\xfe", b"\xef\xbb\xbf", b"PK\x03\x04", b"time\n"]), st.binary())
def test_arbitrary_bytes(start, content):
    check_result_or_data_error(start + content)


def test_arbitrary_text_made_of_likely_pieces():
    rng = random.Random(1)
    read = sum(
        check_result_or_data_error(
            "".join(rng.choices(PIECES, k=rng.randrange(25))).encode(), **rng.choice(OPTIONS)
        )
        for _ in range(5000)
    )
    assert read > 20


def test_arbitrary_tables():
    rng = random.Random(2)
    read = 0
    for _ in range(3000):
        width, delimiter = rng.randint(1, 4), rng.choice(",;\t ")
        cells = ["0", "1", "1", "1", "2", "15", rng.choice(PIECES)]
        table = [rng.sample(PIECES[:13], width)]
        table += [rng.choices(cells, k=width) for _ in range(rng.randint(1, 4))]
        text = "\n".join(map(delimiter.join, table))
        read += check_result_or_data_error(text.encode(), **rng.choice(OPTIONS))
    assert read > 100


def test_damaged_workbooks():
    book, stream, rng = openpyxl.Workbook(), io.BytesIO(), random.Random(3)
    for row in (["time", "event"], [1.5, 1], [2.5, 0]):
        book.active.append(row)
    book.save(stream)
    for _ in range(60):
        content = bytearray(stream.getvalue())
        content[rng.randrange(len(content))] = rng.randrange(256)
        with contextlib.suppress(DataError):
            assert read_records(content, Options()).upper.tolist() == [1.5, np.inf]


@seeded
@given(
    units=st.lists(st.tuples(st.integers(1, 10**10), st.booleans()), min_size=2, max_size=8),
    places=st.sampled_from([0, 1, 2, 4]),
    delimiter=st.sampled_from(",;\t"),
    decimal=st.sampled_from(".,"),
    grouped=st.booleans(),
    codes=st.sampled_from([("event", "1", "0"), ("censored", "no", "yes"), ("status", "F", "S")]),
    title=st.sampled_from(["", "Rig 4, bay 2\n\n", "# 1;2,3\n"]),
    encoding=st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]),
)
def test_a_dialect_never_changes_a_value(
    units, places, delimiter, decimal, grouped, codes, title, encoding
):
    # Between commas, 1.000 is taken to be one.
    assume((delimiter, decimal, grouped, places) != (",", ",", True, 0))
    text = f"{title}Duração{delimiter}{codes[0]}\n"
    for digits, failed in units:
        cell = f"{digits / 10**places:{',' * grouped}.{places}f}"
        cell = cell.translate(str.maketrans(".,", ",.")) if decimal == "," else cell
        cell = f'"{cell}"' if delimiter in cell else cell
        text += f"{cell}{delimiter}{codes[1] if failed else codes[2]}\n"
    try:
        records = read_records(text.encode(encoding), Options())
    except DataError as error:
        assert grouped and not places and "ambiguous" in str(error)
        records = read_records(text.encode(encoding), Options(decimal=decimal))
    assert records.lower.tolist() == [digits / 10**places for digits, _ in units]
    assert np.isfinite(records.upper).tolist() == [failed for _, failed in units]


def test_a_damaged_cell_is_refused_or_changes_only_its_own_row():
    rng = random.Random(4)
    damage = ["", "NA", "-", "?", "#N/A", "#REF!", "x", "abc", "1O", "12 h", "1..5", "1 5", "2,5"]
    tables = [
        (["time"], [["12.5"], ["170"], ["3.25"], ["48.5"]]),
        (["time", "event"], [["12.5", "1"], ["170", "0"], ["3.25", "1"], ["48.5", "1"]]),
        (["id", "life", "state"], [["a", "12", "F"], ["b", "170", "S"], ["c", "3", "F"]]),
        (["lower", "upper", "count"], [["1", "2", "3"], ["2", "5", "7"], ["5", "inf", "9"]]),
    ]
    refused = 0
    for header, table in tables:
        clean = read_records("\n".join(map(",".join, [header, *table])).encode(), Options())
        for _ in range(400):
            row, column = rng.randrange(len(table)), rng.randrange(len(header))
            damaged = [list(cells) for cells in table]
            damaged[row][column] = rng.choice(damage[len(header) == 1 :])
            text = "\n".join(map(rng.choice(",;\t ").join, [header, *damaged]))
            try:
                records = read_records(text.encode(), Options())
            except DataError:
                refused += 1
                continue
            for found, expected in ((records.lower, clean.lower), (records.upper, clean.upper)):
                assert len(found) == len(expected), text
                assert np.array_equal(np.delete(found, row), np.delete(expected, row)), text
            assert header[column] == "id" or damaged[row][column] == "2,5", text
    assert refused > 1000
