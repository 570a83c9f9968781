  awg:
    type: zhinst.qcodes.HDAWG  # It needs gsc-lab's extra "zurich".
    init:
      serial: PUT-THE-SERIAL-HERE  # It is on the back panel, in the form dev8123.
      host: PUT-THE-DATA-SERVER-HERE  # The computer that runs LabOne.
      interface: 1GbE  # Or USB.
    # A run that would break a limit on a parameter is refused before it connects.
    # The driver counts from 0, so this is the card's channel 1.
    # parameters: {"sigouts[0].range": {limits: [0.2, 1.0]}}
