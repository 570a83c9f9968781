# The settings of Table 3 of Aragonés-Soria et al., with theta = 0.62208 pi.
format_version: 1
name: "theta"
settings:
  - {gates: [CNOT, X1], read: qubit1, share: 1}
  - {gates: [X1, CNOT], read: qubit1, share: 1}
  - {gates: [CNOT, Y1], read: qubit1, share: 1}
  - {gates: [Y1, CNOT], read: qubit1, share: 1}
  - {gates: [CNOT, X2], read: qubit2, share: 1}
  - {gates: [CNOT, Y2], read: qubit2, share: 1}
  - {gates: [X1_theta, CNOT, X1], read: qubit1, share: 1}
  - {gates: [X1_theta, CNOT, Y1], read: qubit1, share: 1}
  - {gates: [Y1_theta, CNOT, X1], read: qubit1, share: 1}
  - {gates: [X1, X2, X2, CNOT], read: qubit2, share: 1}
  - {gates: [Y1_theta, CNOT, Y1], read: qubit1, share: 1}
  - {gates: [Y1, Y2, Y2, CNOT], read: qubit2, share: 1}
  - {gates: [Y2, CNOT, X2], read: qubit2, share: 1}
  - {gates: [X1, CNOT, CNOT, Y1], read: qubit1, share: 1}
  - {gates: [X1, X1, Y2, CNOT, X2], read: qubit2, share: 1}
