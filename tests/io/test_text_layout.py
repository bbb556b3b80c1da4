"""Encodings, delimiters, headers and lists. In the cases, "/" stands for the end of a line."""

import codecs
import gzip
import io

import pytest

from bsjax import DataError
from bsjax._io.options import Options
from bsjax._io.read import read_records

ACCENTED = "Ensaio nº 3 – fadiga\nDuração (h);Falha\n1,5;sim\n2,25;não\n30;sim\n"


def lines(text):
    return text.replace(" / ", "\n")


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_any_encoding_and_line_ending(rows, encoding, end):
    assert rows(ACCENTED.replace("\n", end).encode(encoding)) == "1.5 2.25+ 30"


def test_big_endian_mark_end_of_file_mark_and_named_encoding(rows):
    assert rows(codecs.BOM_UTF16_BE + ACCENTED.encode("utf-16-be")) == "1.5 2.25+ 30"
    assert rows(ACCENTED.encode() + b"\x1a") == "1.5 2.25+ 30"
    assert rows(ACCENTED.replace("–", "-").encode("cp850"), encoding="cp850") == "1.5 2.25+ 30"


@pytest.mark.parametrize(
    "text",
    [
        "time,event / 1.5,1 / 2.25,0 / 30,1",
        "TIME\tEvent / 1.5\t1 / 2.25\t0 / 30\t1",
        "time;event / 1,5;1 / 2,25;0 / 30;1",
        "time;event / 1.5;1 / 2.25;0 / 30;1",
        "time|event / 1.5|1 / 2.25|0 / 30|1",
        "time\tevent / 1,5\t1 / 2,25\t0 / 30\t1",
        "  time   event /    1.5  1 /   2.25  0 / 30\t1",
        "Tempo (h) Falha / 1,5 1 / 2,25 0 / 30 1",
        "time , event / 1.5 , 1 / 2.25 , 0 / 30 , 1",
        "time,\tevent / 1.5,\t1 / 2.25,\t0 / 30,\t1",
        "sep=; / time;event / 1,5;1 / 2,25;0 / 30;1",
        '"time","event" / "1,5","1" / "2,25" ,"0" / "30","1"',
        "time,event,, / 1.5,1,, / ,,, /  / 2.25,0,, / 30,1,, / ,,,",
        "time,event / 1.5,1, / 2.25,0, / 30,1,",
        ",time,event / ,1.5,1 / ,2.25,0 / ,30,1",
        "Fatigue life / Rig 4, March 2024 / Load,31 /  / time,event / 1.5,1 / 2.25,0 / 30,1",
        "Tempo de vida;; / Carga;31,5; / cp;tempo;falha / A;1,5;1 / B;2,25;0 / C;30;1",
        "# a, b; 12 / time,event / 1.5,1 # early / #7.5,1 / 2.25,0 / 30,1 / # end",
        "# time event / 1.5e+00 1.0e+00 / 2.25e+00 0.0e+00 / 3.0e+01 1.0e+00",
        "#,time,event / 1,1.5,1 / 2,2.25,0 / 3,30,1",
        "time,event / (h),- / 1.5,1 / 2.25,0 / 30,1",
        "time,event / hours, / 1.5,1 / 2.25,0 / 30,1",
        '"","time","event" / "1",1.5,1 / "2",2.25,0 / "7",30,1',
        '"time" "event" / "1" 1.5 TRUE / "2" 2.25 FALSE / "7" 30 TRUE',
        '"time","event" / "1",1.5,1 / "2",2.25,0 / "7",30,1',
        '"";"time";"event" / "1";1,5;1 / "2";2,25;0 / "3";30;1',
        "   time  event / 0   1.5  1 / 1  2.25  0 / 2  30  1",
        'note,time,event / "bent, then / # cracked",1.5,1 / "6"" bar",2.25,0 / ,30,1',
        "time,event,note / 1.5,1,a; b / 2.25,0 / 30,1,c; d",
        "```csv / time,status / 1.5,failed. / 2.25,susp. / 30,Failed / ```",
        "| time | event | / |---:|---| / | 1.5 | 1 | / | 2.25 | 0 | / | 30 | 1 |",
        "time 1.5 2.25 30 / event 1 0 1",
        "1.5 / 2.25+ / 30",
        "1.5 2.25+ 30",
        "1.5, 2.25+, 30",
        "1,5 2,25+ 30",
        "1,5; 2,25+; 30",
        "1,5 / 2,25+ / 30",
        "tempo / 1,5 / 2,25+ / 30",
        "Failure time / 1.5 / > 2.25 / 30",
        "1.5 F / 2.25 S / 30 F",
        "failed,1.5 / suspended,2.25 / failed,30",
    ],
)
def test_one_sample_however_it_is_laid_out(rows, text):
    assert rows(lines(text)) == "1.5 2.25+ 30"


@pytest.mark.parametrize(
    "text",
    [
        "1 2 3 4 / 5 6 7",
        "1, 2, 3, 4, / 5, 6, 7",
        "1,2,3,4,5,6,7",
        "x <- c(1, 2, 3, / 4, 5, 6, 7)",
        "[1, 2, 3, 4, 5, 6, 7]",
        "[1] 1 2 3 4 / [5] 5 6 7",
        "Bearing lives: / 1 2 3 4 / 5 6 7",
        "hours / 1 2 3 4 5 6 7",
        '"x" / "1" 1 / "2" 2 / "3" 3 / "4" 4 / "5" 5 / "6" 6 / "7" 7',
        ",0 / 0,1 / 1,2 / 2,3 / 3,4 / 4,5 / 5,6 / 6,7",
    ],
)
def test_bare_lists(rows, text):
    assert rows(lines(text)) == "1 2 3 4 5 6 7"


@pytest.mark.parametrize(
    ("text", "message", "options", "expected"),
    [
        ("15,1 / 20,0", "time=1 with event=2", {"time": 1, "event": 2}, "15 20+"),
        ("15,1 / 20,0", "decimal=','", {"decimal": ","}, "15.1 20"),
        ("15 1 / 20 0", "removed=2", {"time": 1, "removed": 2}, "15r1 20r0"),
        ("# Bearing life / 15 1 / 20 2", "time=1", {"time": 1, "count": 2}, "15x1 20x2"),
        ("9 3 4 / 8 1 2", "flat=True", {"flat": True}, "9 3 4 8 1 2"),
        ("1 234 / 2 345", "delimiter='none'", {"delimiter": "none"}, "1234 2345"),
        ("Life, raw / 15,1 / 20,5", "delimiter='none'", {"delimiter": "none"}, "15.1 20.5"),
        ("1,5, 2,25, 3", "delimiter='space'", {"delimiter": "space"}, "1.5 2.25 3"),
        ("2024 / time / 1 / 2", "line 1.*skip=1", {"skip": 1}, "1 2"),
        ("31kpsi / 1 / 2", "line 1.*skip=1", {"skip": 1}, "1 2"),
        ("id,time / a,1 / b,3 / Mean,2", "line 4.*skip_footer=1", {"skip_footer": 1}, "1 3"),
        ("id,time / #1,5 / #2,6", "line 2.*comment=''", {"comment": ""}, "5 6"),
        ("id,time / 1,5 / #2,6 / 3,7", "line 3.*comment='#'", {"comment": "#"}, "5 7"),
    ],
)
def test_an_ambiguous_layout_names_the_option_that_settles_it(
    rows, text, message, options, expected
):
    with pytest.raises(DataError, match=message):
        rows(lines(text))
    assert rows(lines(text), **options) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("15O.2 / 160 / 170", "line 1, column 1: '15O.2'"),
        ("l52.7 / 160 / 170", "line 1, column 1: 'l52.7'"),
        ("about 150 / 160 / 170", "line 1, column 1: 'about 150'"),
        ("NA / 160 / 170", "line 1, column 1: 'NA'"),
        ("time / NA / 160 / 170", "line 2, column 'time': 'NA' is a missing"),
        ("time / abc / 160 / 170", "line 2, column 'time': 'abc' is not a number"),
        ("time / 150 / #N/A / 170", "line 3, column 'time': '#N/A' is a missing"),
        ("time / 150 / #DIV/0! / 170", "line 3, column 'time': '#DIV/0!'"),
        ('time / 150 / "" / 170', "line 3, column 'time': the empty cell"),
        ("time,event / 150,1 / ,1", "line 3, column 'time': the empty cell"),
        ("time,event / NA,NA / 150,1 / 160,1", "line 2, column 'time': 'NA'"),
        ("time,event / 150,1 / 160", "line 3, column 'event': the empty cell"),
        ("time,event / 150, / 160,", "line 2, column 'event': the empty cell"),
        ("time,event / 150,1 / 1,234,1", "line 3, column 3: '1' makes 3 cells"),
        ("time,count / 1,150,1 / 2,234,1 / 3,100,1", "line 2, column 3"),
        ("time,remark / 150, / 152,7,", "line 3, column 2: '7'"),
        ("id time event / 1 150 1 / 160 1", "line 3, column 3: a value is missing"),
        ("time,event / 150,1 / time,event / 160,1", "line 3, column 'time': 'time'"),
        ('time,note / 1,"six inch / 2,x / 3,y', "line 2: the quotes"),
        ("1.5 2.5 x 4", "line 1, column 3: 'x'"),
        ("1.5,2.5,,4", "line 1, column 3: the empty cell"),
        ("15,1 / 20 / 30,0", "ambiguous"),
        ("time,event", "no numbers"),
        ("", "no numbers"),
    ],
)
def test_no_row_is_dropped_or_shifted(rows, text, message):
    with pytest.raises(DataError, match=message):
        rows(lines(text))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(b"1\n2\n", mtime=0), "gzip"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", r"\.xls"),
        (b"time\n1\n2\x003\n", "line 3.*not text"),
        (b"time\n1\n\x81\n", "line 3.*0x81.*encoding="),
        ("time\n12\n".encode("utf-16")[:-1], "utf-16"),
    ],
)
def test_what_is_not_text_is_named(rows, content, message):
    with pytest.raises(DataError, match=message):
        rows(content)


def test_paths_streams_and_standard_input(rows, tmp_path, monkeypatch):
    path = tmp_path / "lives.txt"
    path.write_text("1\n2\nx\n")
    with pytest.raises(DataError, match=r"lives\.txt, line 3, column 1: 'x'"):
        rows(path)
    with pytest.raises(DataError, match=r"absent\.csv: cannot be opened"):
        rows(tmp_path / "absent.csv")
    with pytest.raises(DataError, match="cannot be opened"):
        rows(tmp_path)
    assert rows(io.StringIO("1\n2\n")) == rows(io.BytesIO(b"1\n2\n")) == "1 2"
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO("3\n4\n".encode("utf-16"))))
    assert read_records("-", Options()).lower.tolist() == [3, 4]


def test_notes_say_what_was_used_assumed_and_left_out():
    content = b"Rig 4\nspecimen\tlife\tfailed\nA\t1.234\t1\nB\t2.345\t0\n"
    assert read_records(content, Options()).notes == [
        "time from column 'life', event from column 'failed'",
        "skipped 1 title line",
        "ignored column 'specimen'",
        "took the point in 1.234 as decimal",
    ]


@pytest.mark.parametrize(
    "options",
    [
        {"decimal": ";"},
        {"delimiter": "::"},
        {"skip": -1},
        {"encoding": "no-such"},
        {"encoding": "rot13"},
        {"sheet": "Data"},
        {"flat": True, "time": 1},
    ],
)
def test_a_bad_option_is_named(rows, options):
    with pytest.raises(DataError, match=next(iter(options))):
        rows("1\n2\n", **options)
