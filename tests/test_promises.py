"""Programs and files from a release keep working. The fixtures were written by that release."""

import inspect
import json
import pickle
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest

import freshcycle as fc

RELEASE = Path(__file__).parent / "data" / "release-0.1.0"  # never to be changed
INTERFACE = json.loads((RELEASE / "interface.json").read_text())
SYSTEM = fc.System(
    [2, 5, 3], [10, 1, 1], [1, 0, 0.25], [0.1, 0.5, 0.6], names=["boiler", "pump, 2", "=tänk"]
)
SCHEDULE = fc.Schedule(SYSTEM, [0, 1, 2, 1, 2, 1])


@pytest.fixture
def objects():
    pytest.importorskip("numpy._core", reason="NumPy 2 wrote these arrays")
    return pickle.loads((RELEASE / "objects.pickle").read_bytes())


@pytest.mark.parametrize("name", INTERFACE["calls"])
def test_every_argument_remains(name):
    today = list(inspect.signature(attrgetter(name.partition(".")[2])(fc)).parameters.values())
    released = INTERFACE["calls"][name]
    by_name = {parameter.name: parameter for parameter in today}
    for place, (argument, kind, default) in enumerate(released):
        if argument.startswith("_"):
            continue
        assert by_name[argument].kind.name == kind
        assert kind == "KEYWORD_ONLY" or today[place].name == argument
        assert default in (None, repr(by_name[argument].default))
    required = {p.name for p in today if p.default is p.empty and p.kind != p.VAR_KEYWORD}
    assert required <= {argument for argument, _, _ in released}


@pytest.mark.parametrize("name", INTERFACE["flags"])
def test_every_flag_remains(command, name):
    words = command(name, "--help")[1].replace(",", " ").split()
    assert set(INTERFACE["flags"][name]) <= set(words)


@pytest.mark.parametrize("name", INTERFACE["attributes"])
def test_a_pickle_keeps_every_attribute(objects, name):
    for attribute, released in INTERFACE["attributes"][name].items():
        value = getattr(objects[name], attribute)
        if released is not None:
            assert np.array_equal(value, released) or value == pytest.approx(released, 1e-13)
    for attribute in dir(objects[name]):  # the newer ones too
        getattr(objects[name], attribute)


def test_pickles_still_work(objects):
    assert (objects["System"], objects["Schedule"]) == (SYSTEM, SCHEDULE)
    assert objects["Cursor"].take(5).tolist() == [2, 1, 2, 1, 0]
    assert objects["Measurement"].to_system().drop_prob.tolist() == [0, 0.5]
    assert fc.design(objects["unnamed"]) == fc.design(fc.System([1, 3]))
    assert fc.simulate(objects["ProbabilisticScheduler"], 9999).system_aoi < 20
    assert "boiler" in objects["Schedule"].summary()
    assert isinstance(objects["InputError"], fc.InputError)


@pytest.mark.parametrize("objective", ["aoi", "paoi"])
def test_a_saved_schedule_opens_whole(objective):
    path = RELEASE / f"{objective}.json"
    loaded, stated = fc.load_schedule(path), json.loads(path.read_text())
    assert loaded == (SCHEDULE if objective == "aoi" else fc.spms(SYSTEM, 0))
    assert loaded.system_aoi == pytest.approx(stated["system_aoi"], 1e-13)


def test_a_plain_table_is_the_same_to_the_byte(tmp_path):
    SCHEDULE.save(tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_bytes() == (RELEASE / "table.csv").read_bytes()
