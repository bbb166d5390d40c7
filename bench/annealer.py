"""A plain annealer that shares no code with the package, as a yardstick for the general search."""

import numba
import numpy as np

_LONGEST = 640


@numba.njit
def anneal(score, data, start, sources, moves, temperature_share, seed):
    """The lowest score met. The temperature begins at that share of the value over the length."""
    np.random.seed(seed)  # noqa: NPY002
    table = start.copy()
    value = best = score(table, data)
    for move in range(moves):
        trial = _moved(table, sources)
        if len(trial) > _LONGEST or not _has_all(trial, sources):
            continue
        new = score(trial, data)
        temperature = temperature_share * best / len(table) * (1 - move / moves) ** 2
        if new <= value or new - value < -temperature * np.log(np.random.random()):  # noqa: NPY002
            table, value, best = trial, new, min(new, best)
    return best


@numba.njit
def _has_all(table, sources):
    seen = 0
    for source in table:
        seen |= 1 << source
    return seen == (1 << sources) - 1


@numba.njit
def _moved(table, sources):
    draw = np.random.randint
    kind, i, j, k = draw(6), draw(len(table)), draw(len(table)), draw(len(table))
    if draw(2):
        j, k = min(i + 1 + draw(4), len(table) - 1), min(i + 1 + draw(8), len(table) - 1)
    i, j, k = sorted((i, j, k))
    trial = table.copy()
    if kind == 0:
        trial[i], trial[j] = table[j], table[i]
    elif kind == 1:
        trial[i : j + 1] = table[i : j + 1][::-1]
    elif kind == 2:
        trial[i:k] = np.concatenate((table[j:k], table[i:j]))
    elif kind == 3:
        trial = np.concatenate((table[: j + 1], table[j:]))
        trial[j] = draw(sources)
    elif kind == 4:
        trial = np.concatenate((table[:j], table[j + 1 :]))
    else:
        trial[j] = draw(sources)
    return trial
