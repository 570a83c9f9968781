# A QCoDeS station file. It can name any Python class, so trust it as you would a script.
instruments:
  awg:
    type: instruments.awg5014c.Awg5014C
    # Replace this with the AWG's VISA address, of the form TCPIP0::<host>::<port>::SOCKET.
    address: PUT-THE-VISA-ADDRESS-HERE
  digitiser:
    type: instruments.ats9440.Ats9440
    init:
      system_id: 1
      board_id: 1
