import os

import pytest
from hypothesis import HealthCheck, settings

import freshcycle as fc
from freshcycle.cli import main

os.environ["MPLBACKEND"] = "Agg"
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # or each process that a test starts spins up a pool
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("FRESHCYCLE_EXAMPLES", 60)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than the cores, since the tests of real devices mostly wait."""
    return (os.cpu_count() or 1) + 1


@pytest.fixture
def system():
    names = ["boiler", "pump", "tank"]
    return fc.System([2, 5, 3], [10, 1, 1], [1, 0, 0.25], [0.1, 0.5, 0.6], names=names)


@pytest.fixture
def schedule(system):
    return fc.Schedule(system, [0, 1, 2, 1])


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes a file in a fresh working folder, and returns its name."""
    monkeypatch.chdir(tmp_path)

    def write(content, name="table.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    return write


@pytest.fixture
def command(capsys, write):
    """Runs the command in this process, and returns its status, output and errors."""

    def command(*arguments):
        try:
            status = main(list(map(str, arguments)))
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return command
