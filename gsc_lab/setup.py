"""Everything that the calibrator is told."""

from gsc_lab.loop.settings import LoopSettings
from gsc_lab.model.parameters import Model, ModelSettings
from gsc_lab.protocol.frame import Prepared, prepared_state
from gsc_lab.scanline.predistortion import model_behind
from gsc_lab.scanline.settings import OperatingPoints, ScanlineSettings
from gsc_lab.scanline.wiring import Wiring
from gsc_lab.values import Frozen


class Setup(Frozen):
    """The sections of a card that describe the loop, the device and the rack."""

    loop: LoopSettings = LoopSettings()
    model: ModelSettings = ModelSettings()
    scanline: ScanlineSettings = ScanlineSettings()
    operating_points: OperatingPoints = OperatingPoints()
    wiring: Wiring = Wiring()

    @property
    def believed(self) -> Model:
        """The model together with what the wiring says of the lines."""
        return model_behind(self.wiring, self.model)

    @property
    def prepared(self) -> Prepared:
        return prepared_state(self.model.gradients_per_ns)

    def samples(self, duration_ns: float) -> int:
        return round(duration_ns * self.model.sample_rate_GHz)
