"""The limits of each supported AWG. Importing this does not import QCoDeS."""

from instruments.awg import AwgLimits

AWG_LIMITS: dict[str, AwgLimits] = {
    "AWG5014C": AwgLimits(
        model="AWG5014C",
        channels=4,
        full_scale_code=2**13 - 1,
        min_segment_samples=250,
        max_elements=8_000,
        max_loops=65_536,
        max_samples=16_200_000,
        amplitude_range_Vpp=(0.02, 4.5),
        sample_rate_range_hz=(10e6, 1.2e9),
    ),
    "AWG5208": AwgLimits(
        model="AWG5208",
        channels=8,
        # The trigger marker takes one of the 16 bits.
        full_scale_code=2**14 - 1,
        min_segment_samples=2_400,
        max_elements=16_383,
        max_loops=2**20,
        # Not the waveform memory: eight such channels fill the largest SCPI block, 1 GB.
        max_samples=24_000_000,
        # Above 0.75 Vpp it needs an output option, and says so when it has none.
        amplitude_range_Vpp=(0.025, 1.5),
        sample_rate_range_hz=(1.49e3, 2.5e9),
    ),
    "HDAWG8": AwgLimits(
        model="HDAWG8",
        channels=8,
        # The trigger marker takes one of the 16 bits.
        full_scale_code=2**14 - 1,
        min_segment_samples=32,
        # A row takes one of 16,384 instructions. The rest fetch waveforms, and make the loops.
        max_elements=15_000,
        max_loops=2**31 - 1,
        max_samples=64_000_000,
        amplitude_range_Vpp=(0.02, 5.0),
        sample_rate_range_hz=(100e6, 2.4e9),
        upload_s=2.0,
        granularity=16,
        cache=(256, 1024),
        upload_base_s=2.0,
        upload_s_per_byte=0.0,
    ),
}

STANDBY_MODELS = ("AWG5014C", "HDAWG8")
"""The AWG5208 jumps channel by channel, and nothing that we have says that they stay in step."""
