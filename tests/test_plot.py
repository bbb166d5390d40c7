import io

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import freshcycle as fc
from bench.systems import make

from .strategies import AWKWARD_NAMES


@pytest.fixture
def ax():
    return Figure().add_subplot()


def test_the_timeline_has_a_bar_for_each_slot(schedule, ax):
    assert fc.plot.timeline(schedule, ax) is ax
    bars = [(bar.get_x(), bar.get_width()) for bar in ax.patches]
    assert bars == [(0, 10), (10, 1), (11, 1), (12, 1)]


@pytest.mark.parametrize("size", [1, 3, 1000])
def test_ages_are_drawn_at_any_size(size, ax):
    schedule = fc.spms(make("mixed", size))
    assert np.array_equal(
        fc.plot.ages(schedule, ax).lines[0].get_xdata(), np.sort(schedule.analysis.aoi)
    )
    assert len(ax.get_yticklabels()) < 30
    pyplot.close(fc.plot.timeline(schedule).figure)


def test_methods_stand_against_the_bound(system, ax):
    rows = fc.compare(system, ["round_robin", "sams", "almost_uniform"])
    assert fc.plot.methods(rows, ax=ax).lines[0].get_xdata()[0] == pytest.approx(
        fc.lower_bound(system)
    )
    widths = [bar.get_width() for bar in ax.patches]
    assert widths == pytest.approx([rows[1]["system_aoi"], rows[0]["system_aoi"]])
    ax.clear()
    assert len(fc.plot.methods(rows * 3, ax).lines[1].get_xdata()) == 3


def test_a_longer_table_is_fresher(system, ax):
    ages = fc.plot.length_tradeoff(system, ax, lengths=[3, 8, 30]).lines[0].get_ydata()
    assert ages[0] > ages[1] > ages[2]


@pytest.mark.parametrize("draw", [fc.plot.timeline, fc.plot.ages])
def test_a_dollar_is_not_mathematics(draw, ax):
    names = [name for name in AWKWARD_NAMES if name.isascii()] + [r"\$a^$"]
    draw(fc.baselines.round_robin(fc.System(1, names=names)), ax)
    ax.figure.savefig(svg := io.StringIO(), format="svg")
    assert "$x^$" in svg.getvalue().replace("\\", "")
