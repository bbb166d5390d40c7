import os

import pytest
from hypothesis import HealthCheck, settings

import freshcycle as fc
from freshcycle.cli import main

os.environ["MPLBACKEND"] = "Agg"
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("FRESHCYCLE_EXAMPLES", 60)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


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
