"""A Gymnasium environment over `Simulator`. Importing this registers "freshcycle/Polling-v0"."""

from typing import Any

import numpy as np

from ._base.arrays import Floats
from ._base.errors import InputError
from .model.system import System
from .simulator.stepping import Simulator

try:
    import gymnasium
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "freshcycle.gym needs Gymnasium: pip install 'freshcycle[gym]'.", name=error.name
    ) from None

__all__ = ["PollingEnv"]

_SEEDS = 2**63


class PollingEnv(gymnasium.Env[Floats, np.int64]):
    """The observation is the ages, and the action is the source to poll.

    The reward is the weighted area under the ages, or under the cost, with its sign turned. Steps
    differ in length, so the AoI is minus the sum of the rewards over ``info["time"]``. An episode
    never ends by itself: give ``gymnasium.make`` a ``max_episode_steps``.

    With several channels, ``info["action_mask"]`` is 0 for the sources that are busy. Such an
    action polls the next source that is free.

    Parameters
    ----------
    system : System
    seed : int, optional
        For the first `reset`, if that is given none.
    **options
        As for `Simulator`.

    Attributes
    ----------
    line : Simulator
        The episode under way. Its `result` has the estimates so far.
    """

    def __init__(
        self, system: System, *, seed: int | None = None, render_mode: None = None, **options: Any
    ) -> None:
        if render_mode is not None:
            raise InputError("This environment draws nothing, so render_mode must be None.")
        self.line = Simulator(system, **options)
        self._options, self._first_seed = options, seed
        oldest = np.finfo(np.float64).max
        self.observation_space = gymnasium.spaces.Box(0.0, oldest, (len(system),), np.float64)
        self.action_space = gymnasium.spaces.Discrete(len(system))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        """Start at time 0. With a seed, the run is that of a `Simulator` with the same seed."""
        seed = self._first_seed if seed is None else seed
        self._first_seed = None
        super().reset(seed=seed)
        if seed is None:
            seed = int(self.np_random.integers(_SEEDS))
        self.line = Simulator(self.line.system, seed=seed, **self._options)
        return self.line.ages.copy(), self._info()

    def step(self, action: np.int64 | int) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        """Poll a source, and go on until a channel is free."""
        busy = self.line.busy
        if self.action_space.contains(action):
            while busy[action]:
                action = (int(action) + 1) % len(busy)
        area = self.line.step(action)
        return self.line.ages.copy(), -area, False, False, self._info()

    def _info(self) -> dict[str, Any]:
        return {"time": self.line.time, "action_mask": (~self.line.busy).astype(np.int8)}


gymnasium.register("freshcycle/Polling-v0", entry_point="freshcycle.gym:PollingEnv")
