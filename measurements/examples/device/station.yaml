# A station file can name any Python class, so trust it as you would a script.
instruments:
  tek:
    type: qcodes.instrument_drivers.tektronix.TektronixAWG5208
    address: PUT-THE-VISA-ADDRESS-HERE
    init:
      timeout: 60
      visalib: "@py"
  alazar:
    type: qcodes.instrument_drivers.AlazarTech.AlazarTechATS9440
    init:
      system_id: 1
      board_id: 1
    parameters:
      channel_selection: {initial_value: AB}
      channel_range1: {initial_value: 4}
      channel_range2: {initial_value: 4}
      sample_rate: {initial_value: 100000000}
      trigger_source1: {initial_value: EXTERNAL}
      trigger_source2: {initial_value: DISABLE}
      external_trigger_range: {initial_value: ETR_5V}
      trigger_level1: {initial_value: 140}
