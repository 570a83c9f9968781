# A gsc-lab run card. As written it is a dry run on simulated instruments.
# The values shown are the defaults, and any key may be left out. docs/card.md lists them all.
# Paths are relative to this file.
version: 1
sample: ""  # Free text for the archive and the report. The quotes keep a # in it

# Uncomment to use the rack, once `wiring` and `operating_points` describe your set-up.
# station: station.yaml

# Starting pulses: a folder of GATE.csv files, or an earlier run's folder. none: the shipped ones.
pulses: none

loop:
  gates: cnot  # cnot, or all to calibrate the single-qubit gates too
  design: joint  # original, theta, joint, amplified, or a design file
  jacobian: model  # model, or measured for finite differences
  max_shots: 345_000  # Every readout counts
  target_infidelity: 1e-4  # Stop at this coherent infidelity; 0 spends the whole budget

# What the calibrator believes. After a change here, `gsc-lab synthesize` makes pulses to match.
model:
  # J = J0 exp(x + bend x²) + residual, with x = detuning / eps0. One value, or one for each pair.
  eps0_mV: 0.272
  j0_per_ns: 1
  exchange_bend: 0
  residual_exchange_per_ns: 0
  detuning_range_mV: [-1.4688, 0.6528]  # Gates idle at the lower end
  gradients_per_ns: [1, 7, -1]  # The signs decide which state a ramp prepares
  rise_time_ns: 1.5

# Detunings 12, 23 and 34.
operating_points:
  pump_mV: [1.3, -1.4688, 1.3]
  readout_mV: [2.0, -1.4688, 2.0]  # Where the dots sit with every output at 0 V
  load_singlet_mV: [3.2, -1.4688, 3.2]
  load_triplet_mV: [4.0, -1.4688, 4.0]

wiring:
  # A program that would pass limit_V at the AWG's connector is refused before anything is sent.
  # Give a line `step_response: FILE` to have its tail and reflections predistorted away.
  lines:
    - {channel: 1, attenuation_dB: 40, amplitude_Vpp: 1.0, limit_V: 0.45}
    - {channel: 2, attenuation_dB: 40, amplitude_Vpp: 1.0, limit_V: 0.45}
    - {channel: 3, attenuation_dB: 40, amplitude_Vpp: 1.0, limit_V: 0.45}
  # A row for each detuning and a column for each line.
  cross_capacitance:
    - [1, 0, 0]
    - [0, 1, 0]
    - [0, 0, 1]

# The truth of a dry run, hidden from the calibrator. It has no effect on a rack.
simulator:
  device: ideal  # lab draws a chip that differs from the card in every way
  initial_infidelity: 0.1
  detuning_gain: [1, 1, 1]
  detuning_offset_mV: [0, 0.05, 0]

archive:
  keep_shots: true  # Each shot's sensor values, so that thresholds can be redone
  keep_raw: false  # The digitiser's whole records, which are large
  qcodes_database: none  # A QCoDeS database to write to as well
