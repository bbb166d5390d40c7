from .analysis import Analysis, analyze, series_coefficients
from .bounds import lower_bound, optimal_utilization
from .errors import InputError
from .schedule import Schedule, load_schedule
from .schedulers.paper import apportion, sams, spms, spread
from .system import System
from .formats.sources import read_system
__version__ = "0.1.0"
