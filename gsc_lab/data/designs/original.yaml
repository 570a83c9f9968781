# The settings of Cerfontaine et al., as in Table 1 of Aragonés-Soria et al.
format_version: 1
name: "original"
settings:
  - {gates: [CNOT, X1], read: qubit1, share: 1}
  - {gates: [X1, CNOT], read: qubit1, share: 1}
  - {gates: [CNOT, Y1], read: qubit1, share: 1}
  - {gates: [Y1, CNOT], read: qubit1, share: 1}
  - {gates: [CNOT, X2], read: qubit2, share: 1}
  - {gates: [CNOT, Y2], read: qubit2, share: 1}
  - {gates: [X1, CNOT, X1], read: qubit1, share: 1}
  - {gates: [X1, CNOT, Y1], read: qubit1, share: 1}
  - {gates: [Y1, CNOT, X1], read: qubit1, share: 1}
  - {gates: [X1, X2, CNOT], read: qubit2, share: 1}
  - {gates: [Y1, CNOT, Y1], read: qubit1, share: 1}
  - {gates: [Y1, Y2, CNOT], read: qubit2, share: 1}
  - {gates: [Y2, CNOT, X2], read: qubit2, share: 1}
  - {gates: [X1, CNOT, CNOT, Y1], read: qubit1, share: 1}
  - {gates: [X1, Y2, CNOT, X2], read: qubit2, share: 1}
