# A made-up device with four RF gates behind bias tees. None of these numbers fits your chip.
#   gsc-lab check card.yaml                           shows what would be played
#   gsc-lab calibrate card.yaml --set station=none    rehearses it on simulated instruments
version: 1
sample: Example quadruple dot

station: {file: station.yaml, awg: tek, digitiser: alazar}

loop:
  gates: all  # On a new device the single-qubit gates are not tuned either
  max_shots: 1e6
  target_infidelity: 3e-4

operating_points:
  pump_mV: [1.3, -1.4688, 1.3]
  readout_mV: [2.0, -1.4688, 2.0]
  load_singlet_mV: [3.2, -1.4688, 3.2]
  load_triplet_mV: [4.0, -1.4688, 4.0]

wiring:
  lines:
    - {channel: 1, attenuation_dB: 39.5, amplitude_Vpp: 0.8, limit_V: 0.38, bias_tee_us: 500}
    - {channel: 2, attenuation_dB: 40.2, amplitude_Vpp: 0.8, limit_V: 0.38, bias_tee_us: 500}
    - {channel: 3, attenuation_dB: 40.0, amplitude_Vpp: 0.8, limit_V: 0.38, bias_tee_us: 500}
    # This cable is longer.
    - {channel: 4, attenuation_dB: 40.4, amplitude_Vpp: 0.8, limit_V: 0.38, bias_tee_us: 500,
       delay_ns: 2}
  # Each gate raises the detuning on one side of its dot and lowers it on the other.
  cross_capacitance:
    - [1.2, -1.1, -0.2, -0.05]
    - [0.2, 1.1, -1.1, -0.2]
    - [0.05, 0.2, 1.1, -1.2]

simulator:
  awg: AWG5208  # As in the station, so that the rehearsal meets the same limits
