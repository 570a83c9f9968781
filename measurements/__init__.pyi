from .analysis import analyze as analyze
from .archive.reader import load_run as load_run
from .archive.reader import load_shots as load_shots
from .archive.run import Run as Run
from .card.schema import Card as Card
from .card.schema import load_card as load_card
from .experiments import benchmark as benchmark
from .experiments import calibrate as calibrate
from .experiments import characterize as characterize
from .experiments import play as play
from .experiments import track as track
from .experiments import tune as tune
from .export import export as export
from .report import write_report as write_report
from .running.recording import Recording as Recording
from .running.resume import resume as resume

__version__: str
