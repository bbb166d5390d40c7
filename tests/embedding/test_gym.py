"""The Gymnasium environment."""

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import freshcycle as fc
import freshcycle.gym

NAME = "freshcycle/Polling-v0"
SYSTEM = fc.System([3, 2, 1], [1, 2, 3], service_scov=0.5, drop_prob=0.2)


@pytest.mark.parametrize(
    "options", [{}, {"channels": 2, "burst": 3, "seed": 4}, {"cost": fc.costs.power(2)}]
)
def test_it_passes_gymnasiums_checker_and_is_the_simulator(options):
    env = gymnasium.make(NAME, system=SYSTEM, **options)
    check_env(env.unwrapped)
    line = fc.Simulator(SYSTEM, **options | {"seed": 7})
    ages, info = env.reset(seed=7)
    for _ in range(50):
        source = int(np.argmax((ages + 1) * info["action_mask"]))
        ages, reward, terminated, truncated, info = env.step(source)
        assert (reward, terminated, truncated) == (-line.step(source), False, False)
        assert (ages.tolist(), info["time"]) == (line.ages.tolist(), line.time)


def test_a_busy_source_gives_way_to_the_next_and_a_stray_is_refused():
    env = gymnasium.make(NAME, system=fc.System([1] * 4), channels=3)
    env.reset()
    env.step(3)
    assert env.step(3)[-1]["action_mask"].tolist() == [0, 1, 1, 0]
    with pytest.raises(fc.InputError, match="4"):
        env.step(4)


def test_vector_environments_run_apart():
    envs = gymnasium.make_vec(NAME, 3, system=SYSTEM, max_episode_steps=5)
    envs.reset(seed=0)
    steps = [envs.step(np.zeros(3, int)) for _ in range(12)]
    assert len(set(steps[-2][1])) == 3
    assert sum(step[3].all() for step in steps) == 2
