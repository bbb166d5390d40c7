"""Runs every example, docstring, and snippet of the manual."""

import doctest
import importlib
import os
import pkgutil
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot

import freshcycle as fc
from tests.platforms import hangs_under_wine

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def test_the_simpy_model_measures_the_predicted_ages():
    run = runpy.run_path(str(EXAMPLES / "simpy_poller.py"))["run"]
    schedule = fc.design(fc.read_system(EXAMPLES / "line.csv", max_load=0.5))
    seen = [fc.measure(*zip(*run(schedule, 1e6, seed), strict=True)) for seed in range(12)]
    order = [seen[0].names.index(name) for name in schedule.system.names]
    for name in ("aoi", "paoi"):
        ages = np.array([getattr(each, name)[order] for each in seen])
        error = ages.std(axis=0, ddof=1) / np.sqrt(len(ages))
        assert (
            np.abs(ages.mean(axis=0) - getattr(schedule.analysis, name))
            < 5 * error + 1e-3 * ages.mean(axis=0)
        ).all()


@pytest.mark.parametrize(
    ("poller", "outcome"),
    [
        ("", "1 passed"),
        ("round-robin", "pump speed: it was polled every"),
        ("dead-meter", "The device 'meter' was offline"),
    ],
)
def test_the_performance_test_catches_a_regression(poller, outcome):
    arguments = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", EXAMPLES]
    result = subprocess.run(
        arguments, env=os.environ | {"POLLER": poller}, capture_output=True, text=True
    )
    assert result.returncode == bool(poller)
    assert outcome in result.stdout


def test_the_modbus_example_reads_pymodbuss_own_server(write):
    arguments = [sys.executable, EXAMPLES / "modbus_poller.py"]
    printed = subprocess.run(arguments, capture_output=True, text=True).stdout
    assert "5 sources, in a log of" in printed  # on a busy machine, check may rightly fail it
    assert '"name": "motor current", "value": 1725.4}' in printed
    assert '"name": "power", "value": 230.26328}' in printed


@pytest.mark.parametrize(
    ("script", "library"), [("numba_poller.py", "numba"), ("gym_agent.py", "gymnasium")]
)
def test_an_example_measures_the_exact_age(script, library):
    pytest.importorskip(library)
    printed = subprocess.check_output([sys.executable, EXAMPLES / script], text=True)
    ages = np.array(re.findall(r"measured (\S+), exact (\S+)", printed), float)
    assert ages[:, 0] == pytest.approx(ages[:, 1], rel=0.005)


@hangs_under_wine
def test_the_notebook():
    code = "import nbclient, nbformat; book = nbformat.read('sheet_to_table.ipynb', 4); "
    code += "print(nbformat.writes(nbclient.NotebookClient(book).execute()))"
    unwanted = ("MPLBACKEND", "PYTHONSAFEPATH")
    environment = {key: value for key, value in os.environ.items() if key not in unwanted}
    shown = subprocess.check_output([sys.executable, "-c", code], cwd=EXAMPLES, env=environment)
    assert (shown.count(b"<table>"), shown.count(b"image/png")) == (5, 2)
    assert b"it never answered" in shown


def test_the_docstrings():
    names = ["freshcycle", *(m.name for m in pkgutil.walk_packages(fc.__path__, "freshcycle."))]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) > 30


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manual(page, command, write):
    """Python blocks are run. Console blocks are run and, where they show output, checked."""
    shutil.copytree(EXAMPLES, "examples")
    text, scope = page.read_text(encoding="utf-8"), {}
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists()
    for language, name, body in re.findall(r"(?ms)^```(\w+) ?(\S*)\n(.*?)^```", text):
        if name:
            write(body, name)
        elif language == "python":
            exec(body, scope)
        elif language == "console":
            for line, shown in re.findall(r"(?m)^\$ (.*)\n((?:[^$\n].*\n|\n)*)", body):
                printed = run_line(shlex.split(line), command)
                assert not shown or wording(shown) == wording(printed)
    pyplot.close("all")


def run_line(words, command):
    if words[0] == "freshcycle":
        status, out, err = command(*words[1:])
        assert status == (2 if "error:" in err else int("No table" in err or "FAILED" in out))
        return err + out
    if words[0] != "python" and (os.name != "posix" or not shutil.which(words[0])):
        pytest.skip(f"needs {words[0]}")
    return subprocess.check_output(
        [sys.executable, *words[1:]] if words[0] == "python" else words, text=True
    )


def wording(output):
    """The first word of each line: another platform's search may settle on other figures."""
    return [line.split()[0] for line in output.splitlines() if line.strip()][:6]
