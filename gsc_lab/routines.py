"""Every routine, by the name that an archive knows it by."""

from gsc_lab.calibration.routine import Calibration
from gsc_lab.play.routine import Play
from gsc_lab.routine import Routine

ROUTINES: dict[str, type[Routine]] = {routine.name: routine for routine in (Calibration, Play)}
