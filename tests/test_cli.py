import io
import json
import os
import pty
import re
import shutil
import subprocess
import sys
import time

import pytest
from models import OPTIMUM_16, nl_text

import psolp
from psolp.cli import main
from psolp.display.progress import progress_bar
from psolp.formats import nl
from psolp.meter import Meter
from psolp.options import TEXT_OPTIONS, Options


@pytest.fixture
def run(capsys):
    return lambda *words: (main([str(word) for word in words]), *capsys.readouterr())


def python(code, *words, **options):
    return subprocess.run([sys.executable, "-c", code, *words], capture_output=True, text=True, **options)


def test_the_report(run, problem_16_file):
    status, out, err = run(problem_16_file, "--seed", "1")
    assert (status, err) == (0, "")
    for expected in ("Status     feasible", "Objective  1.076543", "Gap", "Violation", "stalled", "  y   1"):
        assert expected in out


def test_json(run, problem_16_file):
    document = json.loads(run("--json", problem_16_file, "--max-iterations=3", "seed=4")[1])
    assert (document["status"], document["seed"], document["values"]["y"]) == ("feasible", 4, 1)
    assert document["objective"] == pytest.approx(OPTIMUM_16)


@pytest.mark.parametrize(
    ("text", "words", "code", "values", "status"),
    [
        (nl_text("v0"), [], 0, ["-5.0"], 0),
        (nl_text("o39 v0"), [], 0, ["0.0"], 0),
        (nl_text("o39 v0"), ["max_iterations=2"], 400, ["0.0"], 0),
        (nl_text("v0", rows=[("v0", "2 6")]), [], 200, [], 1),
        (nl_text("v0", bounds=["3"]), [], 300, [], 1),
        (nl_text("v0", rows=[("o41 v0", "2 6")]), [], 470, [], 1),
    ],
    ids=range(6),
)
def test_sol_codes_and_exit_statuses(run, tmp_path, text, words, code, values, status):
    (tmp_path / "a b.v2.nl").write_text(text)
    assert run(tmp_path / "a b.v2", "-AMPL", *words)[0] == 0
    lines = (tmp_path / "a b.v2.sol").read_text().split("\n\nOptions\n")[1].splitlines()
    assert lines[:4] == ["3", "1", "1", "0"]
    assert lines[5 : 9 + len(values)] == ["0", "1", str(len(values)), *values, f"objno 0 {code}"]
    assert run(tmp_path / "a b.v2.nl", *words)[0] == status


def test_options_from_the_environment_yield_to_the_command_line(run, problem_16_file, monkeypatch):
    monkeypatch.setenv("psolp_options", 'seed=5 method "paper" max_iterations = 2')
    document = json.loads(run(problem_16_file, "--json", "seed=6")[1])
    assert (document["seed"], document["method"], document["iterations"]) == (6, "paper", 2)


@pytest.mark.parametrize("where", ["argument", "environment"])
@pytest.mark.parametrize(
    ("text", "file"),
    [
        ('method="paper" checkpoint="my plan.ck" seed=7', "my plan.ck"),
        ("seed = 7 checkpoint 'it''s seed=1' method='paper'", "it's seed=1"),
        ("checkpoint=o'clock seed 7 method paper wantsol=1", "o'clock"),
        ('seed 7 "checkpoint=my plan" method=paper', "my plan"),
    ],
)
def test_options_as_ampl_and_jump_pass_them(run, problem_16_file, monkeypatch, where, text, file):
    monkeypatch.chdir(problem_16_file.parent)
    monkeypatch.setenv("psolp_options", text if where == "environment" else "")
    out = run(problem_16_file, "-AMPL", "--json", "max_iterations=1", text if where == "argument" else "")[1]
    assert (json.loads(out)["seed"], json.loads(out)["method"]) == (7, "paper")
    assert os.path.isfile(file)


def test_a_value_whose_quotes_a_shell_took_keeps_its_spaces(run, problem_16_file, monkeypatch):
    monkeypatch.chdir(problem_16_file.parent)
    problem_16_file.with_suffix(".col").write_text("x['a b']\nx[c]\ny\n")
    for names in ("x['a b'] x[c]", "x"):
        assert run(problem_16_file, "--explain", f"outer={names}")[1].count("by request") == 2
    assert run(problem_16_file, "checkpoint=my seed plan", "max_iterations=1")[0] == 0
    assert os.path.isfile("my seed plan")


@pytest.mark.parametrize(
    ("wantsol", "sol", "report", "values"),
    [(0, False, True, True), (1, True, True, True), (9, True, False, False), (10, False, False, True)],
)
def test_wantsol(run, problem_16_file, wantsol, sol, report, values):
    out = run(problem_16_file, f"wantsol={wantsol}", "max_iterations=2")[1]
    assert (problem_16_file.with_suffix(".sol").exists(), "Status" in out, "  y   1" in out) == (sol, report, values)


def test_a_large_result_has_time_kept_back_for_its_json(run, problem_16_file, clock, monkeypatch):
    read = nl.read_with_header
    monkeypatch.setattr(nl, "read_with_header", lambda *given, **more: clock.sleep(1.0) or read(*given, **more))
    document = json.loads(run("--json", problem_16_file, "time_limit=1.5", "seed=1", "max_iterations=1000000000")[1])
    assert document["stop_reason"] == "time_limit" and 1.25 < document["seconds"] < 1.4


def test_jump_is_told_of_a_plan_at_the_time_limit_and_only_then(run, tmp_path):
    for rows, told in [([], True), ([("o41 v0", "2 6")], False)]:
        (tmp_path / "m.nl").write_text(nl_text("o41 v0", rows=rows))
        run(tmp_path / "m", "-AMPL", "time_limit=0.3", "max_evaluations=1000000000")  # A closed gap does not end it.
        message = (tmp_path / "m.sol").read_text().partition("\nOptions\n")[0]
        assert ("time limit, feasible solution" in message) == told


@pytest.mark.parametrize(
    ("text", "status", "total"),
    [
        (nl_text("o41 v0", bounds=["0 6 5"]), "infeasible", 1),
        (nl_text("o41 v0", bounds=["0 0.2 0.7"], header={6: "0 0 1 0 0"}), "infeasible", 0.2),
        (nl_text("o41 v0", rows=[("v0", "0 2 1")]), "infeasible", 1.5),
        (nl_text("v0", rows=[("o41 v0", "0 0.5 0.25")]), "infeasible", None),
        (nl_text("o41 v0", bounds=[f"0 {0.1 + 0.2} 0.3"]), "feasible", 0),
        (nl_text("v0", rows=[("o44 v0", f"0 {0.1 + 0.2} 0.3")]), "feasible", 0),
    ],
    ids=range(6),
)
def test_a_caller_gets_a_status_for_crossed_bounds_and_a_person_an_error(run, tmp_path, text, status, total):
    (tmp_path / "m.nl").write_text(text)
    document = json.loads(run(tmp_path / "m", "-AMPL", "--json", "seed=1")[1])
    assert document["status"] == status
    assert total is None or sum(size for _, size in document["violated"]) == pytest.approx(total)
    assert run(tmp_path / "m")[0] == 2


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--time-limt", "1"], "Did you mean '--time-limit'"),
        (["time_limt=1", "-AMPL"], "Did you mean 'time_limit'"),
        (["--time-limit", "soon"], "above 0, not 'soon'"),
        (["checkpoint='my plan"], "quote is not closed"),
        (["checkpoint=plan sead=1"], "Did you mean 'seed'"),
        (["seed=1 2"], "not '1 2'"),
        (["wantsol=16"], "at most 15"),
        (["--seed"], "expected one argument"),
        (["callback=print"], "only be given in Python"),
        (["robustness=3"], "samples,below,above"),
        (["other.nl"], "one model file"),
        (["--plot", "run.xyz"], ".png"),
        (["--checkpoint", "no/such/folder/run"], "no folder"),
    ],
)
def test_bad_input_names_its_cause(run, problem_16_file, words, cause):
    status, out, err = run(problem_16_file, *words)
    assert (status, out) == (2, "")
    assert cause in err


def test_the_installed_command_shows_no_traceback():
    done = subprocess.run([sys.executable, "-m", "psolp", "absent"], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (2, "psolp: error: Cannot read absent.nl: no such file.\n")


@pytest.mark.parametrize("flag", ["--version", "-v", "--help", "-="])
def test_version_and_help_import_neither_numpy_nor_highspy(flag):
    code = "import sys, atexit; atexit.register(lambda: print({'numpy', 'highspy'} & set(sys.modules)))\n"
    done = python(code + "from psolp.cli import main; sys.exit(main())", flag)
    assert (done.returncode, done.stdout.splitlines()[-1]) == (0, "set()")
    expected = [psolp.__version__] if "v" in flag else [name.replace("_", "-") for name in TEXT_OPTIONS]
    assert all(word in done.stdout.replace("_", "-") for word in expected)


def test_an_unbuilt_core_says_how_to_build_it(tmp_path):
    shutil.copytree(os.path.dirname(psolp.__file__), tmp_path / "psolp", ignore=shutil.ignore_patterns("*.so", "*.pyd"))
    # An editable install adds a finder that would still find the built core.
    code = "import sys; sys.meta_path[:] = [f for f in sys.meta_path if 'editable' not in f.__module__]\n"
    done = python(code + "from psolp import Solver", cwd=tmp_path)
    assert "InstallError" in done.stderr and "pip install" in done.stderr


def test_explain_does_not_solve(run, problem_16_file):
    status, out, _ = run(problem_16_file, "--explain")
    assert status == 0 and "3 (1 integer)" in out and "nonlinear (exp)" in out and "Status" not in out


def test_profile(run, problem_16_file):
    status, out, _ = run(problem_16_file, "--profile", "swarm_size=20")
    assert status == 0 and "inner_lp" in out and "Speed-up" in out
    assert "The paths agree to 1e-09 over 10 iterations" in out


def test_plot(run, problem_16_file, tmp_path):
    assert run(problem_16_file, "--plot", tmp_path / "run.png", "max_iterations=3")[0] == 0
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")


def test_names_from_a_file_stay_text(run, problem_16_file, tmp_path):
    name = '\x1b[2J$\\bad{"<b>\u202e'
    problem_16_file.with_suffix(".col").write_text(f"{name}\nx2\ny\n", encoding="utf-8")
    for words in (["--explain"], ["--plot", tmp_path / "run.svg"]):
        status, out, _ = run(problem_16_file, "max_iterations=1", *words)
        assert status == 0 and "\\x1b[2J" in out and "\x1b" not in out and "\u202e" not in out
    out = run(problem_16_file, "max_iterations=1", "--json")[1]
    assert out.isascii() and "\x1b" not in out and name in json.loads(out)["values"]


def test_the_progress_bar_shows_in_a_terminal_only(problem_16_file):
    command = [sys.executable, "-m", "psolp", str(problem_16_file), "seed=1", "gap=1e-6"]
    ours, theirs = pty.openpty()
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=theirs, check=True)
    os.close(theirs)
    shown = os.read(ours, 1 << 16).decode(errors="replace")
    os.close(ours)
    assert re.search(r"objective 1\.07654\d*, gap (0|<0\.0001)%", shown)
    assert subprocess.run(command, capture_output=True).stderr == b""


def test_the_progress_line_moves_and_says_what_is_going_on_inside_one_long_call(monkeypatch, clock):
    terminal, meter = io.StringIO(), Meter()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    with progress_bar(Options(progress=True, time_limit=2), meter, lambda: None):
        meter.activity = "feasibility pump"
        for _ in range(6000):
            clock.sleep(3e-4)
            if len(set(re.findall(r"(\d+)%[^\r]*feasibility pump", terminal.getvalue()))) > 1:
                break
            time.sleep(0.01)
        else:
            pytest.fail(f"the line stood still: {terminal.getvalue()!r}")
    assert "preparing" in terminal.getvalue()


@pytest.mark.parametrize("from_jump", [True, False])
def test_only_jump_gets_the_duals_of_bounds_in_the_suffixes_of_ipopt(run, tmp_path, from_jump):
    """It minimises x^2 for x from 1 to 3, so the lower bound's dual is 2."""
    header = "g3 1 1 0\n 1 0 1 0 0 0\n 0 1\n 0 0\n 0 1 0\n 0 0 0 1\n 0 0 0 0 0\n 0 1\n 0 0\n 0 0 0 0 0\n"
    starts = "x1\n0 0\n" if from_jump else ""
    (tmp_path / "m.nl").write_text(f"{header}O0 0\no2\nv0\nv0\n{starts}b\n0 1 3\nG0 1\n0 0\n")
    run(tmp_path / "m", "-AMPL", "seed=1")
    ending = (tmp_path / "m.sol").read_text().partition("objno 0 0\n")[2].splitlines()
    assert ending[:2] == (["suffix 4 1 13 0 0", "ipopt_zL_out"] if from_jump else [])
    assert [float(line.split()[1]) for line in ending[2:]] == pytest.approx([2] if from_jump else [])
