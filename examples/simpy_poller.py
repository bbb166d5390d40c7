"""A SimPy model of a polled line, driven by a schedule's poller.

It logs every poll, and sets the ages in that log beside the predicted ones.
Run it with `python examples/simpy_poller.py`, and add a file name to save the log.
"""

import csv
import math
import sys
from pathlib import Path

import numpy as np
import simpy

import freshcycle as fc


def controller(env, schedule, rng, dead, log):
    system, poller = schedule.system, schedule.poller()
    for source in poller:
        start, mean, scov = env.now, system.service_mean[source], system.service_scov[source]
        delivered = rng.random() >= system.drop_prob[source] and system.names[source] not in dead
        if delivered or math.isnan(system.timeout[source]):
            yield env.timeout(rng.gamma(1 / scov, mean * scov) if scov else mean)
        else:
            yield env.timeout(system.timeout[source])
        log.append((system.names[source], start, env.now, delivered))
        yield env.timeout(poller.report(delivered))


def run(schedule, duration, seed=0, dead=()):
    """Return the log: source, start, end and delivered, for each poll. `dead` never answer."""
    env, log = simpy.Environment(), []
    env.process(controller(env, schedule, np.random.default_rng(seed), dead, log))
    env.run(until=duration)
    return log


if __name__ == "__main__":
    schedule = fc.design(fc.read_system(Path(__file__).with_name("line.csv"), max_load=0.5))
    log = run(schedule, duration=600_000)  # ten minutes
    print(f"{'source':20} {'measured':>9} {'predicted':>9}")
    for row in fc.check(fc.measure(*zip(*log, strict=True)), schedule).rows():
        print(f"{row['name']:20} {row['aoi']:9.1f} {row['expected_aoi']:9.1f}")
    for path in sys.argv[1:]:
        with Path(path).open("w", newline="") as file:
            csv.writer(file).writerows([("source", "start (ms)", "end (ms)", "delivered"), *log])
