# A QCoDeS station file. It can name any Python class, so trust it as you would a script.
instruments:
  awg:
    # For an AWG5208: qcodes.instrument_drivers.tektronix.TektronixAWG5208
    type: qcodes.instrument_drivers.tektronix.TektronixAWG5014
    # Replace this with the AWG's VISA address, of the form TCPIP0::<host>::<port>::SOCKET.
    address: PUT-THE-VISA-ADDRESS-HERE
    init:
      terminator: "\n"  # Keep the double quotes.
      timeout: 60  # Seconds to wait for a reply.
      visalib: "@py"  # Delete this line to use the VISA library that is installed.
      metadata:
        load_timeout_s: 300  # Seconds to wait for an uploaded program to load.
    # A run that would break a limit on a parameter is refused before it connects.
    # parameters: {ch1.amp: {limits: [0.02, 1.0]}}
  digitiser:
    type: qcodes.instrument_drivers.AlazarTech.AlazarTechATS9440
    init:
      system_id: 1
      board_id: 1
      metadata:
        rearm_time_s: 2.56e-6  # From the end of a record until the board takes a trigger again.
    parameters:
      # The first channel of the pair is qubit 1's sensor.
      channel_selection: {initial_value: AB}
      # In volts either side of 0: 0.1, 0.2, 0.4, 1, 2 or 4. Single samples must not clip.
      channel_range1: {initial_value: 1}
      channel_range2: {initial_value: 1}
      sample_rate: {initial_value: 100000000}
      # Marker 1 of the first AWG channel in the card's wiring goes to TRIG IN.
      trigger_source1: {initial_value: EXTERNAL}
      trigger_source2: {initial_value: DISABLE}
      external_trigger_range: {initial_value: ETR_5V}
      # 128 is 0 V and 255 is the top of that range, so this is about 0.5 V.
      trigger_level1: {initial_value: 140}
