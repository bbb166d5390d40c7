import numpy as np
from hypothesis import strategies as st

import freshcycle as fc

AWKWARD_NAMES = [
    'say "hi"', "back\\slash\\", "*/ /*", "??/", "two\nlines", "Zürich 温度", "=1+1", "+a", "-b",
    "@c", "'=d", "$x^$", "\x1b[2J", "a,b;c", "007", "\tE", "%d %s {0}",
]  # fmt: skip


@st.composite
def systems(draw, most=5):
    size = draw(st.integers(1, most))

    def column(values):
        return draw(st.lists(values, min_size=size, max_size=size))

    return fc.System(
        column(st.floats(0.01, 100)),
        column(st.floats(0.01, 100)),
        column(st.sampled_from([0, 0, 0.5, 1, 9])),
        column(st.just(0) | st.floats(0.001, 0.99)),
    )


@st.composite
def schedules(draw):
    """A system and a valid pattern."""
    system = draw(systems())
    extra = draw(st.lists(st.integers(0, len(system) - 1), max_size=9))
    return system, draw(st.permutations([*range(len(system)), *extra]))


def random_system(rng, size, spread=1.5):
    """Weights are lognormal with this spread; the rest varies in kind from call to call."""
    return fc.System(
        rng.lognormal(0, spread, size),
        rng.lognormal(0, rng.choice([0, 0.5, 1.5]), size),
        rng.choice([0, 0, 1, 4], size) * rng.integers(2),
        rng.uniform(0, rng.choice([0, 0.5, 0.95]), size),
    )


def cyclic_gaps(pattern, source):
    places = np.flatnonzero(np.asarray(pattern) == source)
    return np.diff(places, append=places[0] + len(pattern))
