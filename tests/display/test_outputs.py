"""The workbook, the page, the printed report and the plot."""

import datetime
import re
import zipfile
from html.parser import HTMLParser

import numpy as np
import openpyxl
import pytest
from conftest import SAMPLES
from models import problem_16, purchases

import psolp
from psolp import FileError, Model, Result, Solver

HOSTILE = ["=SUM(A1)", "#N/A", "+1", "007", '"><script>alert(1)</script>', "&amp;", "Süd"]


def sheets(path):
    book = openpyxl.load_workbook(path)
    assert all(cell.data_type not in "fe" for sheet in book for row in sheet.iter_rows() for cell in row)
    return {sheet.title: [list(row) for row in sheet.values] for sheet in book}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.texts = set(), set(), []
        self.feed(path.read_text(encoding="utf-8"))
        assert not self.tags & {"script", "link", "img", "iframe", "b"} and not self.attributes & {"src", "href"}

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes.update(name for name, _ in attributes)

    def handle_data(self, text):
        self.texts.append(text)


@pytest.fixture(scope="module")
def large():
    m = Model()
    groups = [m.continuous(f"g{k}", 0, np.arange(1.0, 121).reshape(60, 2), shape=(60, 2)) for k in range(30)]
    singles = [m.continuous(f"x{k}", 0, k + 1) for k in range(3000)]
    m.add([x <= 0.5 for x in singles[:50]], name="soft", penalty=0.1)
    m.maximize(psolp.sum([groups, singles]))
    return Solver(m).solve()


def test_a_workbook_has_each_group_and_the_limits(tmp_path):
    Solver(purchases()[0]).solve().to_excel(tmp_path / "plan.xlsx")
    book = sheets(tmp_path / "plan.xlsx")
    assert (
        list(book) == ["summary", "buy", "limits", "parameters", "reduced costs"]
        and ["objective", 435] in book["summary"]
    )
    assert book["buy"] == [["buy", "May", "Apr", "Jun"], ["light", 65, 15, 55], ["heavy", 25, 25, 25]]
    assert ["supply[Apr]", 25, None, 25, 0, 3, -3, 3, 0, 40, None] in book["limits"]
    assert book["parameters"][2] == pytest.approx(["margin[heavy]", 4, 75, -75, 1, "inf", None])
    assert book["reduced costs"][0][:3] == ["variable", "value", "reduced_cost"] and len(book["reduced costs"]) == 7


def test_labels_and_names_stay_text(tmp_path):
    m, names = Model("<b>plant"), ["limits", "Flow", "flow", "a/b:c", "'q'", "n" * 40, "n" * 41, "=<b>1"]
    groups = [m.continuous(name, 0, range(2, 2 + len(HOSTILE)), index=HOSTILE) for name in names]
    odd = m.continuous("odd", 0, 3, index=["bell\a", 2027, datetime.date(2027, 1, 2)])
    for label in HOSTILE:
        m.add(groups[0][label] <= 1.5, name=label)
    m.maximize(psolp.sum([groups, odd]))
    for answer in (Solver(m).solve(), psolp.compare(m, {label: [odd[2027] <= len(label) / 99] for label in HOSTILE})):
        answer.to_excel(tmp_path / "plan.xlsx"), answer.to_html(tmp_path / "plan.html")
        book = sheets(tmp_path / "plan.xlsx")
        assert set(HOSTILE) <= {cell for sheet in book.values() for row in sheet for cell in row}
        assert set(HOSTILE) <= set(Page(tmp_path / "plan.html").texts)
        if isinstance(answer, Result):
            assert [sheet[0][0] for sheet in book.values()][1:-3] == names and len(book["limits"][0]) == 11
            assert [row[0] for row in book["odd"][1:]] == ["bell\\x07", 2027, datetime.datetime(2027, 1, 2)]
            assert max(map(len, book)) == 31


def test_a_page_has_the_verdict_the_limits_the_groups_and_the_run(tmp_path):
    Solver(purchases()[0]).solve().to_html(tmp_path / "plan.html")
    page = Page(tmp_path / "plan.html")
    assert {"optimal", "435", "0%", "supply[Apr]", "+3", "heavy", "65", "best plan"} <= set(page.texts)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_results_of_every_version_can_be_written(version, tmp_path):
    result = Result.load(SAMPLES / f"result-v{version}.json")
    result.to_excel(tmp_path / "plan.xlsx"), result.to_html(tmp_path / "plan.html")
    assert any(row in sheet for row in (["y", 1], ["gas", 2]) for sheet in sheets(tmp_path / "plan.xlsx").values())
    assert result.status in Page(tmp_path / "plan.html").texts


def test_a_result_without_a_plan_is_written_with_its_conflict(tmp_path):
    m, buy = purchases()
    m.add(buy.sum() <= 99, name="port")
    result = Solver(m).solve()
    result.to_excel(tmp_path / "plan.xlsx"), result.to_html(tmp_path / "plan.html")
    assert sheets(tmp_path / "plan.xlsx")["conflict"][1:] == [["contract"], ["port"]]
    assert {"infeasible", "contract", "port"} <= set(Page(tmp_path / "plan.html").texts)
    for write, path, cause in ((result.to_excel, "plan.xls", r"\.xlsx"), (result.to_html, "no/plan.html", "no folder")):
        with pytest.raises(FileError, match=cause):
            write(tmp_path / path)


def test_a_large_page_says_what_it_leaves_out(large, tmp_path):
    large.to_html(tmp_path / "plan.html")
    texts = Page(tmp_path / "plan.html").texts
    assert any("Of the 3,000 rows" in text for text in texts) and "x2999" in texts and "x60" not in texts


def test_the_report_fits_a_screen(large):
    lines = str(large).splitlines()
    assert len(lines) <= 40 and max(map(len, lines)) <= 120
    assert (
        "  g0  120 of 120, from 1 to 120, in all 7260" in lines and "  ... and 48 more, in result.shortfalls" in lines
    )


@pytest.mark.parametrize(("method", "has_tolerance"), [("auto", False), ("paper", True)])
def test_the_plot_draws_lines_to_the_end_of_the_run(method, has_tolerance, tmp_path):
    result = Solver(problem_16(), method=method, seed=1, max_iterations=2).solve()
    top, bottom = result.plot(tmp_path / "run.png").axes
    assert (top.lines[0].get_xdata()[-1], top.lines[0].get_ydata()[-1]) == (result.seconds, result.objective)
    assert any("tolerance" in line.get_label() for line in bottom.lines) == has_tolerance


def test_a_name_that_looks_like_an_escape_is_escaped_in_a_workbook(tmp_path):
    m = Model()
    m.add(m.continuous("a_x0041_x0042_", 0, 9, shape=1)[0] <= 4, name="c_u_x1201_")
    Solver(m).solve().to_excel(tmp_path / "plan.xlsx")
    with zipfile.ZipFile(tmp_path / "plan.xlsx") as book:
        text = "".join(book.read(name).decode() for name in book.namelist())
    shown = re.sub("_x([0-9A-F]{4})_", lambda found: chr(int(found[1], 16)), text)
    assert ">c_u_x1201_<" in shown and ">a_x0041_x0042_<" in shown and 'name="a x0041 x0042_"' in shown


@pytest.mark.parametrize(
    "ending, method", [("xlsx", "to_excel"), ("html", "to_html"), ("json", "save"), ("png", "plot")]
)
def test_a_full_disk_is_a_file_error_and_leaves_the_old_file(tmp_path, ending, method):
    resource, m, path = pytest.importorskip("resource"), Model(), tmp_path / f"plan.{ending}"
    m.maximize(m.continuous("x", 0, 1, shape=500).sum())
    write, before = getattr(Solver(m).solve(), method), resource.getrlimit(resource.RLIMIT_FSIZE)
    write(path)
    whole = path.read_bytes()
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, before[1]))
    try:
        with pytest.raises(FileError, match="Cannot write"):
            write(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert path.read_bytes() == whole and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(("labels", "has_line"), [([f"crude {k}" for k in range(70)], False), (range(70), True)])
def test_a_line_runs_only_along_labels_that_have_an_order(tmp_path, labels, has_line):
    m = Model()
    m.maximize(m.continuous("buy", 0, range(2, 72), index=list(labels)).sum())
    Solver(m).solve().to_html(tmp_path / "plan.html")
    chart = (tmp_path / "plan.html").read_text().partition('aria-label="buy"')[2].partition("</svg>")[0]
    assert "<path" in chart and ('class="line"' in chart) == has_line


def test_the_page_leads_with_the_periods_and_ranks_limits_by_their_money(tmp_path):
    """A point of the spec is worth 1,000 and a barrel of room 6, but 1% of them is worth 10 and 60."""
    m = Model()
    spec, sour = m.continuous("spec", 0, shape=1), m.continuous("sour", 0)
    run = m.continuous("run", 0, index=["Jan", "Feb"])
    m.add(spec[0] <= 1, name="sulphur")
    m.add(run.sum() + sour <= 1000, name="room")
    m.add(run["Jan"] <= 1010, name="jetty")
    m.maximize(1000 * spec[0] + 6 * run["Jan"] + 5.9 * sour)
    Solver(m).solve().to_html(tmp_path / "plan.html")
    texts = Page(tmp_path / "plan.html").texts
    order = ["Objective, maximised", "run (1 of 2 not zero)", "spec (1 of 1 not zero)", "room", "+60", "sulphur", "+10"]
    places = [texts.index(text) for text in [*order, "The nearest misses", "sour", "1.7%", "jetty"]]
    assert places == sorted(places)
