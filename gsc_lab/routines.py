"""Every routine, by the name that an archive knows it by."""

from gsc_lab.benchmarking.routine import Benchmarking
from gsc_lab.calibration.routine import Calibration
from gsc_lab.characterization.routine import Characterization
from gsc_lab.play.routine import Play
from gsc_lab.routine import Routine
from gsc_lab.tracking.routine import Tracking
from gsc_lab.tuning.routine import Tuning

ROUTINES: dict[str, type[Routine]] = {
    routine.name: routine
    for routine in (Benchmarking, Calibration, Characterization, Play, Tracking, Tuning)
}
