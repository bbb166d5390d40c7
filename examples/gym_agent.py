"""An agent in the Gymnasium environment. This one replays a table, so its exact age is known.

Run it with `python examples/gym_agent.py`, after `pip install 'freshcycle[gym]'`.
"""

import gymnasium

import freshcycle as fc
import freshcycle.gym

system = fc.System([5, 2, 1], service_mean=[1, 2, 3], drop_prob=0.2)
schedule = fc.design(system)
actions = schedule.cursor()

env = gymnasium.make("freshcycle/Polling-v0", system=system, max_episode_steps=200_000)
ages, info = env.reset(seed=0)
rewards, truncated = 0.0, False
while not truncated:
    action = next(actions)  # your agent would look at `ages`
    ages, reward, _, truncated, info = env.step(action)
    rewards += reward
print(f"measured {-rewards / info['time']:.3f}, exact {schedule.system_aoi:.3f}")
