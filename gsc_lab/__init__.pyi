from .calibration.calibrator import Calibrator as Calibrator
from .errors import BadInput as BadInput
from .errors import CalibrationFailed as CalibrationFailed
from .errors import StorageFault as StorageFault
from .files.pulse_file import read_pulse as read_pulse
from .files.pulse_file import write_pulse as write_pulse
from .routine import Iteration as Iteration
from .routine import Outcome as Outcome
from .settings import Setup as Setup
from .tracking.tracker import DriftTracker as DriftTracker

__version__: str
