"""A stand-in chip, and small programs and acquisitions for it."""

from dataclasses import replace

import numpy as np

from instruments.awg import Output, Program, Segment
from instruments.digitiser import Acquisition
from simulators.signals import SensorSignals

SHOT_SAMPLES = 4000
SHOT_S = 2 * SHOT_SAMPLES / 1e9


class EchoChip:
    """Sensor 1 holds the peak of channel 1 before each trigger, and sensor 2 half its negative."""

    def __init__(self, noise_V_per_root_hz=1e-6):
        self.noise, self.playbacks = noise_V_per_root_hz, []

    def play(self, playback):
        self.playbacks.append(playback)
        facts = [(w.marker.size, w.marker[0], w.codes[0].max()) for w in playback.waveforms]
        lengths, triggers, peaks = np.array(facts)[playback.order].T
        tails = np.flatnonzero(triggers)
        peaks_V = peaks[tails - 1] * playback.volts_per_code[0]
        times_s = (np.cumsum(lengths) - lengths)[tails] / playback.sample_rate_hz
        levels_V = np.outer([0, *peaks_V], [1, -0.5])
        return SensorSignals(times_s, np.append(0, times_s), levels_V, self.noise)


class Clock:
    """Stands in for the ``time`` module, and moves only when it is slept on."""

    now_s = 0.0

    def monotonic(self):
        return self.now_s

    def sleep(self, duration_s):
        self.now_s += duration_s


def played_volts(playback):
    """Shape (channels, samples), and the marker."""
    waveforms = [playback.waveforms[index] for index in playback.order]
    codes = np.hstack([waveform.codes for waveform in waveforms])
    volts = codes * playback.volts_per_code[:, None] + playback.offset_V[:, None]
    return volts, np.concatenate([waveform.marker for waveform in waveforms])


def meant_volts(program):
    segments = [program.segments[index] for index in np.tile(program.order, program.repeats)]
    return np.hstack([s.volts for s in segments]), np.concatenate([s.trigger for s in segments])


def shots(levels_V=(0.1, 0.2, 0.3, 0.4), repeats=4, channels=(1, 2, 3), **output):
    """For each level, a pulse and then a triggered pause."""
    scale = np.linspace(1, -0.5, len(channels))[:, None]
    pulse = np.pad(np.ones(SHOT_SAMPLES - 2), 1) * scale
    heads = [Segment(level * pulse, np.zeros(SHOT_SAMPLES, bool)) for level in levels_V]
    tail = Segment(0 * pulse, np.arange(SHOT_SAMPLES) < 100)
    order = np.column_stack([np.arange(len(heads)), np.full(len(heads), len(heads))]).ravel()
    settings = {"amplitude_Vpp": 1.0, "limit_V": 0.45, **output}
    outputs = tuple(Output(channel, **settings) for channel in channels)
    return Program(outputs, 1e9, (*heads, tail), order, repeats)


def acquisition(program, **changes):
    per_buffer = program.order.size // 2
    usual = Acquisition(
        records=per_buffer * program.repeats,
        records_per_buffer=per_buffer,
        window_s=3.92e-6,
        delay_s=80e-9,
        trigger_spacing_s=SHOT_S,
        duration_s=program.duration_s,
    )
    return replace(usual, **changes)


def measure(rack, program, **changes):
    rack.awg.upload(program)
    records = rack.digitiser.record(acquisition(program, **changes), rack.awg.play)
    rack.awg.wait_until_done()
    return records


def run(awg, program):
    awg.upload(program)
    awg.play()
    awg.wait_until_done()


def commands_heard(emulator):
    """A list that gets each command from now on, in capitals. Queries change nothing."""
    heard, execute = [], emulator._execute

    def listening(header, arguments):
        if not header.endswith("?"):
            words = [word for word in arguments if isinstance(word, str)]
            heard.append(" ".join([header.removeprefix(":"), *words]))
        return execute(header, arguments)

    emulator._execute = listening
    return heard


def front_panel(rack, message):
    """Talk to the AWG behind its driver's back."""
    return rack.emulator.respond(message).decode("latin-1").strip()


def is_hdawg(rack):
    return rack.awg.limits.model == "HDAWG8"


def set_level(rack, channel, amplitude_Vpp=None, offset_V=None):
    """As someone at the instrument would, from 1 Vpp."""
    if is_hdawg(rack):
        core, side = divmod(channel - 1, 2)
        gain, offset = f"awgs/{core}/outputs/{side}/gains/{side}", f"sigouts/{channel - 1}/offset"
        rack.emulator.write([(gain, amplitude_Vpp) if offset_V is None else (offset, offset_V)])
    else:
        level = f" {amplitude_Vpp}" if offset_V is None else f":OFFS {offset_V}"
        front_panel(rack, f"SOUR{channel}:VOLT{level}")


def clear_memory(rack):
    if is_hdawg(rack):
        rack.emulator.cores.clear()
    else:
        front_panel(rack, "*RST")


def cut_connection(rack):
    if is_hdawg(rack):
        rack.emulator.sever()
    else:
        rack.awg.instrument.visa_handle.close()
