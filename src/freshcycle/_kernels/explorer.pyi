from ..arrays import Indices
from .annealer import Annealer

def explore(annealer: Annealer, pattern: Indices, max_length: int, roughness: float) -> Indices: ...
