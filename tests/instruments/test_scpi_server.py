import socket
import time

import pytest

from simulators.awg.awg5014c import Awg5014CEmulator
from simulators.awg.awg5208 import Awg5208Emulator
from simulators.faults import FaultSchedule


@pytest.fixture
def emulator():
    return Awg5014CEmulator(print, FaultSchedule())


@pytest.mark.parametrize(
    "message",
    [
        "SOURce1:VOLTage:LEVel:IMMediate:AMPLitude 2;AMPL?",
        "sour1:volt 2;:SOURCE:VOLT:AMPL?\r\n",
        ":VOLT 2e0;*WAI;VOLT?",
    ],
)
def test_long_short_and_relative_headers_mean_the_same(emulator, message):
    assert float(emulator.respond(message)) == 2


@pytest.mark.parametrize(
    ("message", "code"),
    [
        ("SOURC1:VOLT 1", -113),
        ("SOUR5:VOLT 1", -114),
        ("SOUR1:VOLT 4.6", -222),
        ("SOUR1:VOLT nan", -222),
        ("SOUR1:VOLT high", -104),
        ("SOUR1:VOLT", -109),
        ("AWGC:RMOD SOMETIMES", -224),
        ("AWGC:RUN", -221),
        ("AWGC:SRES", -109),
        ('AWGC:SRES "missing;file.awg"', -256),
        ("SEQ:ELEM1:LOOP:COUN?", -114),
        ("µÿ?", -113),
    ],
)
def test_a_mistake_gets_no_reply_and_one_entry_in_the_queue(emulator, message, code):
    assert emulator.respond(message) == b""
    assert emulator.respond("SYST:ERR?").startswith(b"%d," % code)
    assert emulator.respond("SYST:ERR?;:VOLT?") == b'0,"No error";6.0000000000E-01\n'


def test_the_error_queue_is_bounded(emulator):
    emulator.respond(";".join(["NONSENSE"] * 100))
    assert len(emulator.errors) == 32 and emulator.errors[-1].startswith("-350,")
    emulator.respond("*CLS")
    assert not emulator.errors


@pytest.mark.parametrize(
    ("kind", "load"), [(Awg5014CEmulator, "AWGC:SRES"), (Awg5208Emulator, "MMEM:OPEN:SASS:SEQ")]
)
def test_a_broken_file_is_refused_when_it_is_loaded(kind, load):
    emulator = kind(print, FaultSchedule())
    emulator.respond('MMEM:DATA "broken",', b"\x06\0\0\0\x02\0\0\0MAGIC\0\x88")
    assert not emulator.errors
    assert emulator.respond(f'{load} "broken";:SYST:ERR?').startswith(b"-250,")


def test_messages_are_framed_however_they_arrive(hardware):
    _, host, port, _ = hardware.address.split("::")
    assert host == "127.0.0.1"
    with socket.create_connection((host, int(port)), timeout=30) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for byte in b'MMEM:DATA "a",#211\n#15"\n;*RST*OPC?\nSYST:ERR:CODE?\n':
            connection.sendall(bytes([byte]))
            time.sleep(0.001)
        with connection.makefile("rb") as replies:
            assert [replies.readline(), replies.readline()] == [b"1\n", b"0\n"]
    assert hardware.emulator.uploaded_bytes == 11
