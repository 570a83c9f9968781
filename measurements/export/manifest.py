"""``export.json``, which says where an export came from and how to use its files."""

import json
from pathlib import Path
from typing import Any

from gsc_lab.apparatus.predistortion import line_filter
from measurements.archive.run import Run
from measurements.export.waveforms import Voltages

FORMAT_VERSION = 1


def write_manifest(folder: Path, run: Run, to: str, description: dict[str, Any]) -> Path:
    manifest = {
        "format": to,
        "format_version": FORMAT_VERSION,
        "run": run.header.identifier,
        "routine": run.routine.name,
        "run_status": run.outcome.verdict.status,
        "dry_run": run.dry_run,
        **description,
    }
    path = folder / "export.json"
    path.write_text(json.dumps(manifest, indent=1) + "\n", encoding="utf-8")
    return path


def describe_voltages(voltages: Voltages) -> dict[str, Any]:
    apparatus = voltages.apparatus
    wiring, rate_GHz = apparatus.wiring, apparatus.model.sample_rate_GHz
    delays, _ = wiring.delays(rate_GHz)
    channels = [
        {
            "name": voltages.channels[index],
            "channel": line.channel,
            "amplitude_Vpp": line.amplitude_Vpp,
            "limit_V": line.limit_V,
            "wait_samples": int(delays.max() - delays[index]),
            "leak_per_sample": wiring.leak_per_sample(rate_GHz)[index],
            "filter": line_filter(line, rate_GHz).tolist(),
        }
        for index, line in enumerate(wiring.lines)
    ]
    return {
        "prepared": apparatus.prepared,
        "sample_rate_GHz": rate_GHz,
        "waveforms": {
            name: {
                "samples": waveform.volts.shape[1],
                "stages": [stage._asdict() for stage in waveform.stages],
            }
            for name, waveform in voltages.waveforms.items()
        },
        "operating_points": apparatus.operating_points.model_dump(),
        "detuning_mV_per_V": wiring.detuning_mV_per_V.tolist(),
        "channels": channels,
    }
