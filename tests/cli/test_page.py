"""`--report`."""

import base64
from html.parser import HTMLParser

import pytest

import bsjax as bs
from bsjax._cli import fit
from bsjax._cli.entry import build_parser

MARKUP = "<img src=x onerror=alert(1)>"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(self.texts)
        self.images = [attributes["src"] for tag, attributes in self.tags if tag == "img"]

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts += [data] * bool(data.strip())


def test_the_page_is_whole_and_the_file_s_text_stays_text(bsjax_command, tmp_path):
    rows = [(MARKUP, 1, 41), (MARKUP, 1, 55), (MARKUP, 2, 30), (MARKUP, 2, 21)]
    rows += [("$b^$", 1, 72), ("$b^$", 1, "96+"), ("$b^$", 2, 35), ("$b^$", 2, 44)]
    source, report = tmp_path / "<b>.csv", tmp_path / "report.html"
    source.write_text("lot,load,Life (<i>h)\n" + "".join(f"{a},{b},{c}\n" for a, b, c in rows))
    flags = "--formula", "load + lot", "--at", "load=0.5", "--at", f"lot={MARKUP}", "--time", 3
    flags += "--family", "lognormal", "--method", "log-wald", "--report", report
    assert bsjax_command("fit", source, *flags).status == 0
    page = Page(report)
    assert len(page.images) == 4
    for image in page.images:
        kind, content = image.split(",")
        assert kind == "data:image/svg+xml;base64" and b"<svg" in base64.b64decode(content)
    assert not {"script", "link", "i", "a"} & {tag for tag, _ in page.tags}
    assert not any("onerror" in attributes for _, attributes in page.tags)
    assert page.texts.count(MARKUP) == 4 and "<b>.csv" in page.text
    assert "runout 96 1 $b^$" in page.text
    headings = ["Answer", "Warnings", "Fit", "Bounds", "Tests of fit", "Figures", "Data as read"]
    assert [text for text in page.texts if text in headings] == headings
    for words in ("No unit failed as far out", bs.__version__, "--formula 'load + lot'"):
        assert words in page.text


@pytest.mark.parametrize(
    ("rows", "flags", "replicates"),
    [
        (20_001, [], 99),
        (20_000, [], 1999),
        (20_001, ["--gof"], 1999),
        (20_001, ["--replicates=7"], 7),
    ],
)
def test_a_large_sample_gets_fewer_replicates_unless_they_were_asked_for(rows, flags, replicates):
    args = build_parser().parse_args(["fit", "lives.csv", *flags])
    fit._settle_replicates(args, rows)
    assert args.gof_replicates == replicates
    assert args.replicates == (7 if "--replicates=7" in flags else 1999)


def test_a_page_with_no_fit_says_why(bsjax_command, tmp_path):
    (tmp_path / "tied.txt").write_text("7 7 7")
    run = bsjax_command("fit", tmp_path / "tied.txt", "--report", tmp_path / "report.html")
    assert run.status == 1 and "all the times are equal" in Page(tmp_path / "report.html").text


def test_the_data_are_never_overwritten(bsjax_command, tmp_path):
    (path := tmp_path / "lives.html").write_text("5 7 9")
    assert bsjax_command("fit", path, "--report", path).status == 2
    assert path.read_text() == "5 7 9"
