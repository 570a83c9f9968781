# A gsc-lab run card. As written it is a dry run on simulated instruments.
# Every value shown is the default, and describes the simulated chip: replace it with your own.
# docs/tutorial.md goes through this file, and docs/card.md lists every key.
# Paths are relative to this file. Three values in a list are for the pairs of dots 12, 23 and 34.
version: 1
sample: ""  # Free text for the archive and the report. The quotes keep a # in it

# Uncomment to use the rack, once `wiring` and `operating_points` describe your set-up.
# station: station.yaml

wiring:
  # One entry for each AWG channel, from three to eight. Marker 1 of the first triggers the digitiser.
  #   attenuation_dB  from the AWG's connector to the chip
  #   amplitude_Vpp   the channel's full scale
  #   limit_V         a program that would pass this at the connector is refused, and never sent
  #   bias_tee_us     the time constant, or none for a DC-coupled line
  #   delay_ns        the cable's delay, against the other lines, to within 2 ns
  lines:
    - {channel: 1, attenuation_dB: 40, amplitude_Vpp: 1.0, limit_V: 0.45, bias_tee_us: none, delay_ns: 0}
    - {channel: 2, attenuation_dB: 40, amplitude_Vpp: 1.0, limit_V: 0.45, bias_tee_us: none, delay_ns: 0}
    - {channel: 3, attenuation_dB: 40, amplitude_Vpp: 1.0, limit_V: 0.45, bias_tee_us: none, delay_ns: 0}
  # mV of detuning for each mV at the chip: a row for each detuning, and a column for each line.
  cross_capacitance:
    - [1, 0, 0]
    - [0, 1, 0]
    - [0, 0, 1]

# Detunings rise towards (2,0), and count from the same zero as model.detuning_range_mV.
operating_points:
  pump_mV: [1.3, -1.4688, 1.3]  # The S-T+ crossing
  readout_mV: [2.0, -1.4688, 2.0]  # Where your DC sources hold the dots, with every output at 0 V
  load_singlet_mV: [3.2, -1.4688, 3.2]
  load_triplet_mV: [4.0, -1.4688, 4.0]  # Where a T+ is loaded

model:
  # These must be right.
  sample_rate_GHz: 1  # The AWG's
  detuning_range_mV: [-1.4688, 0.6528]  # Gates stay within it, and idle at the lower end
  g_factor: 0.44  # Turns mT into MHz
  # Uncomment one of the next two lines. The first and the last value are the sizes at which DNP
  # locks the qubits' gradients. The middle one may be rough, and `tune` finds all three signs.
  # gradients_MHz: [159.2, 1114, -159.2]
  # gradients_mT: [25.84, 180.9, -25.84]

  # `tune` measures these, so a rough value will do. `calibrate` needs them to be nearly right.
  # J = J0 exp(x + bend x²) + residual, with x = detuning / eps0. One value, or one for each pair.
  eps0_mV: 0.272
  # j0_MHz: 159.2
  exchange_bend: 0
  # residual_exchange_MHz: 0
  rise_time_ns: 1.5  # From 10 % to 90 %, at the chip
  hyperfine_noise_mT: 0.3  # The width of the DNP lock
  quasistatic_charge_noise_uV: 8
  fast_charge_noise_V2_per_Hz: 4e-20

# The timing of a shot, as in your other experiments on this chip.
scanline:
  load_ns: 500
  readout_us: 4
  readout_delay_us: 0.08  # The wait at the readout point before the record counts
  pump_ns: 250  # In each DNP pulse
  shot_period_us: 8  # Shorter shots are padded to this, so that the digitiser can re-arm
  relock_ms: 300  # DNP pulses alone, which get the lock back after an upload

# The starting pulses of `calibrate`: a folder of GATE.csv files, or an earlier run's folder.
# With none it takes the shipped ones, which suit the default model only. `tune` makes its own.
pulses: none

# These values are for `calibrate`. Left as they are, `tune` replaces them with its own.
loop:
  gates: cnot  # cnot, or all to calibrate the single-qubit gates too
  design: joint  # original, theta, joint, amplified, or a design file
  jacobian: model  # model, or measured for finite differences
  max_shots: 345_000  # Every readout counts
  target_infidelity: 1e-4  # Stop at this coherent infidelity; 0 spends the whole budget

# The truth of a dry run, hidden from the calibrator. It has no effect on a rack.
simulator:
  awg: AWG5014C  # AWG5014C, AWG5208 or HDAWG8
  device: ideal  # lab draws a chip that differs from the card in every way
  initial_infidelity: 0.1
  detuning_gain: [1, 1, 1]
  detuning_offset_mV: [0, 0.05, 0]
  sensors:
    fidelity: none  # Such as 0.92. With none, it is about 0.985

archive:
  keep_shots: true  # Each shot's sensor values, so that thresholds can be redone
  keep_raw: false  # The digitiser's whole records, which are large
  qcodes_database: none  # A QCoDeS database to write to as well
