"""From the sensors' levels to raw records: white noise, rounding to 14 bits, and clipping."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from gsc_lab.values import Floats
from simulators.signals import SensorSignals

_TOP_CODE = 2**14 - 1
_PATTERN_SAMPLES = 2**16
"""A larger stock repeats less often, and takes longer to draw."""
_CHUNK_SAMPLES = 2**15
"""Small enough to stay in the processor's cache."""


class Converter:
    """Drawing every sample's noise would take most of a dry run's time.

    The mean of white Gaussian noise is independent of the scatter about that mean. So each
    record gets a fresh mean, which is exact, and takes its scatter from a stock of patterns.
    """

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._scatter = lru_cache(maxsize=1)(self._draw_scatter)

    def fill(
        self,
        words: NDArray[np.uint16],
        signals: SensorSignals,
        opens_s: Floats,
        rate_hz: float,
        ranges_V: Floats,
    ) -> None:
        """Write a record for each of ``opens_s`` into ``words``: shape (records, samples, 2)."""
        records, samples, _ = words.shape
        codes_per_V = _TOP_CODE / 2 / ranges_V
        noise = signals.noise_V_per_root_hz * np.sqrt(rate_hz / 2) * codes_per_V
        record, step, lengths = _stretches(signals.step_times_s, opens_s, samples, rate_hz)
        means = noise / np.sqrt(samples) * self._rng.standard_normal((records, 2))
        # Half a code more, because the cast to integers rounds down.
        levels = signals.levels_V[step] * codes_per_V + means[record] + (_TOP_CODE + 1) / 2
        pairs = levels.astype(np.float32).view(np.complex64).ravel()
        patterns, peak = self._scatter(samples, *noise.tolist())
        may_clip = levels.min() - peak < 0 or levels.max() + peak > _TOP_CODE
        choices = self._rng.integers(0, len(patterns), (records,))
        per_chunk = max(1, _CHUNK_SAMPLES // samples)
        for first in range(0, records, per_chunk):
            rows = slice(first, first + per_chunk)
            part = slice(*np.searchsorted(record, [rows.start, rows.stop]))
            codes = np.repeat(pairs[part], lengths[part]).view(np.float32)
            codes += patterns[choices[rows]].ravel()
            chunk = words[rows].reshape(-1)
            chunk[:] = codes.clip(0, _TOP_CODE) if may_clip else codes
            chunk *= 4

    def _draw_scatter(self, samples: int, *noise: float) -> tuple[NDArray[np.float32], float]:
        """Patterns of interleaved samples whose means are 0, and their largest magnitude."""
        drawn = self._rng.normal(0, noise, (max(2, _PATTERN_SAMPLES // samples), samples, 2))
        drawn -= drawn.mean(axis=1, keepdims=True)
        return drawn.astype(np.float32).reshape(-1, 2 * samples), float(np.abs(drawn).max())


def _stretches(
    step_times_s: Floats, opens_s: Floats, samples: int, rate_hz: float
) -> tuple[NDArray[np.integer], NDArray[np.integer], NDArray[np.integer]]:
    """Cut records where the levels step: each stretch's record, step and number of samples."""
    first = np.maximum(np.searchsorted(step_times_s, opens_s, side="right") - 1, 0)
    counts = np.maximum(np.searchsorted(step_times_s, opens_s + samples / rate_hz) - first, 1)
    record = np.repeat(np.arange(opens_s.size), counts)
    later = np.arange(record.size) - (np.cumsum(counts) - counts)[record]
    step = first[record] + later
    begins = np.ceil((step_times_s[step] - opens_s[record]) * rate_hz).clip(0, samples)
    starts = record * samples + np.where(later > 0, begins, 0).astype(int)
    return record, step, np.diff(starts, append=opens_s.size * samples)
