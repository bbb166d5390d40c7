"""Arbitrary input gives a sound result or a clear error."""

import io
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import freshcycle as fc
from freshcycle.formats.logs import read_log
from freshcycle.formats.patterns import read_pattern

from .test_reading import CLEAN, GERMAN, save_workbook
from .test_saving import VERSION_1

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

anything = st.one_of(
    arrays.arrays(arrays.scalar_dtypes(), arrays.array_shapes(min_dims=0, max_dims=2, min_side=0)),
    st.lists(st.integers(0, 2), min_size=3, max_size=3),
    st.lists(st.floats(0), min_size=3, max_size=3),
    st.lists(st.integers() | st.floats() | st.none() | st.text(max_size=2), max_size=4),
    st.none() | st.floats() | st.integers() | st.text(max_size=3),
)
SYSTEM = fc.System([1, 2, 3], names=["a", "b", "c"])
SCHEDULE = fc.Schedule(SYSTEM, [0, 1, 2])
CALLS = {
    "System": lambda x, y: fc.System(x, y),
    "System's rest": lambda x, y: fc.System(1, 1, x, y),
    "names": lambda x, y: fc.System(y, names=x),
    "analyze": lambda x, y: fc.analyze(SYSTEM, x),
    "Schedule": lambda x, y: fc.Schedule(SYSTEM, x, objective=y),
    "series_coefficients": lambda x, y: fc.series_coefficients(SYSTEM, x, y),
    "lower_bound": lambda x, y: fc.lower_bound(SYSTEM, x),
    "optimal_utilization": fc.optimal_utilization,
    "apportion": lambda x, y: fc.apportion(x, small(y)),
    "spread": lambda x, y: fc.spread(small(x), tie_seed=y),
    "spms": lambda x, y: fc.spms(SYSTEM, small(x), tie_seed=y),
    "sams": lambda x, y: fc.sams(SYSTEM, small(x), small(y)),
    "design": lambda x, y: fc.design(SYSTEM, max_length=x, seed=y),
    "insertion_search": lambda x, y: fc.baselines.insertion_search(SYSTEM, small(x)),
    "simulate": lambda x, y: fc.simulate(SCHEDULE, small(x), seed=y),
    "service": lambda x, y: fc.simulate(SCHEDULE, 6, service=lambda *_: x),
    "compare": lambda x, y: fc.compare(x, y),
    "cursor": lambda x, y: SCHEDULE.cursor(x).take(small(y)),
    "measure's times": lambda x, y: fc.measure(0, x, y),
    "measure's equal times": lambda x, y: fc.measure(y, x, x),
    "measure's rest": lambda x, y: fc.measure(x, [0, 1, 2], [1, 2, 3], y).to_system(),
}


def small(value):
    """Sizes that are legal but slow become quick ones."""
    with suppress(TypeError, ValueError, OverflowError), np.errstate(all="ignore"):
        sizes = np.asarray(value)
        if (
            sizes.dtype.kind in "iufO"
            and ((sizes.astype(float) > 300) & (sizes.astype(float) < 2e15)).any()
        ):
            return 300
    return value


def assert_no_nan(result):
    for value in vars(result).values() if hasattr(result, "__dict__") else [result]:
        if isinstance(value, float | np.ndarray):
            assert not np.isnan(value).any()


@pytest.mark.parametrize("name", CALLS)
@given(anything, anything)
def test_arbitrary_arguments(name, x, y):
    with suppress(fc.InputError, TypeError):
        assert_no_nan(CALLS[name](x, y))


extreme_sources = st.tuples(
    st.sampled_from([0, 5e-324, 1e-300, 1e-12, 1, 1e300]),
    st.sampled_from([1e-100, 1e-9, 1, 3, 1e100]),
    st.sampled_from([0, 1e-300, 1, 1e15]),
    st.sampled_from([0, 1e-300, 0.5, 1 - 1e-16]),
)


@given(st.lists(extreme_sources, min_size=1, max_size=4).filter(lambda rows: rows[0][0]))
def test_extreme_systems(rows):
    system = fc.System(*zip(*rows, strict=True))
    plain = fc.baselines.round_robin(system)
    found = [
        fc.design(system, objective=x, max_length=cap) for x in ("aoi", "paoi") for cap in (9, 999)
    ]
    found.append(fc.baselines.insertion_search(system, 9))
    for schedule in found:
        figures = [*vars(schedule.analysis).values(), schedule.gap]
        assert all(np.isfinite(figure).all() for figure in figures)
        value = f"system_{schedule.objective}"
        assert schedule.lower_bound * (1 - 1e-9) <= getattr(schedule, value)
        assert getattr(schedule, value) <= getattr(plain, value) * (1 + 1e-9)
        assert "nan" not in schedule.summary()
    assert np.isfinite(fc.series_coefficients(system, plain.pattern, 0)).all()
    assert_no_nan(fc.baselines.probabilistic(system))
    with suppress(fc.InputError):
        assert_no_nan(fc.simulate(plain, 20))


READERS = {
    "sources": (fc.read_system, CLEAN),
    "decimal commas": (fc.read_system, GERMAN),
    "schedule": (fc.load_schedule, VERSION_1.read_text()),
    "log": (lambda f: fc.measure(*read_log(f)), "source,start,end,delivered\na,0,1.5,1\na,4,6,no"),
    "dates": (
        lambda f: fc.measure(*read_log(f)),
        "source,start,end\na,2026-01-01,2026-01-02T10:00",
    ),
    "table of slots": (lambda f: read_pattern(f, SYSTEM), "slot,source,name\n0,0,a\n1,1,b\n2,2,c"),
    "list of names": (lambda f: read_pattern(f, SYSTEM), "a,b\nc\n"),
}
pieces = st.binary(max_size=4) | st.sampled_from([bytes([b]) for b in b'",;.%\n\r\t-e9 #[{('])
edits = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 3), pieces), max_size=4)


def damaged(data, edits):
    for place, removed, inserted in edits:
        at = int(place * len(data))
        data = data[:at] + inserted + data[at + removed :]
    return io.BytesIO(data)


@pytest.mark.parametrize("name", READERS)
@given(st.binary(max_size=60), edits)
def test_arbitrary_bytes(name, noise, edits):
    read, sample = READERS[name]
    for file in (io.BytesIO(noise), damaged(sample.encode(), edits)):
        with suppress(fc.InputError):
            assert_no_nan(read(file))


@given(edits)
def test_a_damaged_workbook(edits):
    book = save_workbook(io.BytesIO(), [["name", "weight"], ["a", 1]])
    with suppress(fc.InputError):
        assert fc.read_system(damaged(book.getvalue(), edits)).names == ("a",)


@contextmanager
def ctrl_c_soon():
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, 0.1)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs POSIX timers")
@pytest.mark.parametrize(
    "hours_of_work",
    [
        lambda system: fc.design(system, time_limit=1e4),
        lambda system: fc.baselines.insertion_search(fc.System(np.ones(1000)), 100_000),
        lambda system: fc.simulate(fc.spms(system), 10**13),
    ],
)
def test_ctrl_c_gets_through(system, hours_of_work):
    with ctrl_c_soon(), pytest.raises(KeyboardInterrupt):
        hours_of_work(system)


def test_the_import_is_quiet_and_light():
    code = """if True:
        import random, sys, numpy.random
        before, states = set(sys.modules), (random.getstate(), numpy.random.get_state()[1].tolist())
        import freshcycle
        added = {name.split(".")[0] for name in set(sys.modules) - before}
        added = {name for name in added - sys.stdlib_module_names if "cython" not in name}
        assert added <= {"freshcycle", "numpy"}
        freshcycle.simulate(freshcycle.design(freshcycle.System([1, 2])))
        assert states == (random.getstate(), numpy.random.get_state()[1].tolist())
    """
    result = subprocess.run([sys.executable, "-c", code], capture_output=True)
    assert (result.returncode, result.stdout, result.stderr) == (0, b"", b"")
