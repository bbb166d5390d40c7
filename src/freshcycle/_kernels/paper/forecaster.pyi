from ...arrays import Indices
from ..line import Line

def contenders(
    line: Line, counts: Indices, lengths: list[int], known: dict[bytes, float]
) -> list[int]: ...
