"""The manual's code runs, and the examples print their plans."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys

import pytest
from conftest import ROOT, SAMPLES

import psolp
from psolp.options import DECLARED

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"```(python|console)\n(.*?)```", re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda page: page.name
)
def test_the_code_on_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(SAMPLES / "problem16.nl", "model.nl")
    names = {}
    for kind, text in BLOCK.findall(page.read_text("utf-8")):
        if kind == "python":
            exec(compile(text, page.name, "exec"), names)
        for line in re.findall(r"^\$ (psolp .*)", text, re.MULTILINE):
            done = subprocess.run([sys.executable, "-m", *shlex.split(line)], capture_output=True, text=True)
            assert (done.returncode, done.stderr) == (0, ""), line


def test_links_lead_somewhere():
    for page in PAGES:
        for path, _, anchor in (link.partition("#") for link in re.findall(r"\]\(([^):]+)\)", page.read_text("utf-8"))):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
                assert anchor in [heading.lower().replace(" ", "-") for heading in headings], (page.name, anchor)


def test_the_reference_is_what_the_source_says():
    generated = runpy.run_path(str(ROOT / "docs" / "generate_reference.py"))["page"]()
    assert (ROOT / "docs" / "reference.md").read_text("utf-8") == generated, "Run python docs/generate_reference.py."
    assert [name for name in [*DECLARED, *psolp.__all__] if not re.search(rf"`{name}`|# {name}\n", generated)] == []


# The first four are SCIP's answers; see benchmarks/quality/examples_beside_scip.py.
@pytest.mark.parametrize(
    ("name", "objective", "unit"),
    [
        ("crude_blending", 744.0741, "kbbl/day"),
        ("crude_scheduling", 16410.04, "Day 5"),
        ("heat_exchangers", 115874.8, "kW"),
        ("hydrogen_network", 10279.69, "kNm3/h"),
        ("property_law", 1229.7, "cSt"),
        ("refinery", 65925.1, "Reformer"),
        ("term_cargoes", 39019.6, "worst first"),
        ("unit_modes", 1240.38, "mild"),
        ("uncertain_sulphur", 1652.2, "fresh samples"),
    ],
)
def test_an_example_prints_a_verified_plan(name, objective, unit, capsys):
    result = runpy.run_path(str(ROOT / "examples" / f"{name}.py"))["main"]()
    assert (result.status, result.objective) == ("feasible", pytest.approx(objective, rel=5e-4))
    assert unit in capsys.readouterr().out
