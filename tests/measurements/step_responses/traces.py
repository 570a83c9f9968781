"""Made-up oscilloscope traces, and the layouts in which scopes save them."""

import numpy as np
from scipy.special import gammainc

RISE_NS = 1.5


def four_poles(time_ns):
    return gammainc(4, 4.936 * np.maximum(time_ns, 0) / RISE_NS)


def recorded(share, seed=0, step_V=0.25, noise=0.008):
    """On an offset, with noise, and in 8 bits of a screen twice as tall as the step."""
    noisy = share + np.random.default_rng(seed).normal(0, noise, share.size)
    return 0.0371 + step_V * np.round(noisy * 128) / 128


def table(*columns, delimiter=",", before="", after="", form=".7E"):
    rows = zip(*columns, strict=True)
    return "".join(before + delimiter.join(f"{x:{form}}" for x in r) + after + "\n" for r in rows)


def beside(preamble, rows, blank):
    lines = rows.splitlines()
    sides = preamble + [blank] * (len(lines) - len(preamble))
    return [side + line for side, line in zip(sides, lines, strict=True)]


def tektronix_sideways(t, v, source="CH1"):
    preamble = [f"Record Length,{t.size:e},,", f"Sample Interval,{t[1] - t[0]:e},,", ",,,"]
    preamble += [f"Source,{source},,", "Vertical Units,V,,", "Horizontal Units,s,,"]
    return beside(preamble, table(t, v, after=",", form="17.12f"), ",,,")


def tektronix_dpo7000(t, v):
    preamble = [f'"Record Length",{t.size},"Points",', '"Sample Interval",5e-011,s,', '"",,,']
    return beside(preamble, table(t, v), ",,,")


def infiniium(t, columns):
    names = "".join(f",Channel {number}" for number in range(1, columns + 1))
    keys = {"Revision": 0, "Start": 0, "Points": t.size, "XInc": t[1] - t[0], "XOrg": t[0]}
    keys |= {"XUnits": "Second", "YUnits": "Volt", "Time": "12:45:40", "Data": ""}
    return names + "\n" + "".join(f"{key}:{f',{x}' * columns}\n" for key, x in keys.items())


def counted(*columns):
    return "".join(f"{n},{row},\n" for n, row in enumerate(table(*columns).splitlines()))


LECROY = (
    "LECROYWR8254,4711,Waveform\nSegments,1,SegmentSize,2000\nSegment,TrigTime,TimeSinceSegment1\n"
    "#1,02-Mar-2024 10:11:12,0    \nTime,Ampl\n"
)

# Each takes the times in seconds and the volts.
ONE_CHANNEL = {
    "InfiniiVision": lambda t, v: "x-axis,1\nsecond,Volt\n" + table(t, v, form="+.6E"),
    "InfiniiVision, empty first rows": lambda t, v: (
        "x-axis,1\nsecond,Volt\n" + table(t[:3], after=",") + table(t[3:], v[3:])
    ),
    "Infiniium": lambda t, v: infiniium(t, 1) + table(t, v),
    "Infiniium, values only": lambda t, v: infiniium(t, 1) + table(v),
    "no header": lambda t, v: table(t, v),
    "Tektronix, bare": lambda t, v: "TIME,CH1\n" + table(t, v),
    "Tektronix MSO": lambda t, v: (
        "Model,MSO2024\n\nHorizontal Units,S,\nSample Interval,5e-11,\nLabel,,\n"
        "TIME,CH1,CH1 Peak Detect\n" + table(t, v, v[::-1]) + "\n"
    ),
    "Tektronix TDS": lambda t, v: "\n".join(tektronix_sideways(t, v)),
    "Tektronix DPO7000": lambda t, v: "\n".join(tektronix_dpo7000(t, v)),
    "Rigol, counted": lambda t, v: (
        f"X,CH1,Start,Increment,\nSequence,Volt,{t[0]:e},{t[1] - t[0]:e}\n" + counted(v)
    ),
    "Rigol, uncounted": lambda t, v: (
        f"CH1,Start,Increment,\nVolt,{t[0]:e},{t[1] - t[0]:e}\n" + table(v, after=",")
    ),
    "Rigol, tInc": lambda t, v: (
        f"CH1(V),t0 = {t[0]:e}s, tInc = {t[1] - t[0]:e}s,\n" + table(v, after=",,")
    ),
    "Rigol, timed": lambda t, v: ",CH2,\nSecond,Volt,\n" + table(t, v, after=", "),
    "LeCroy": lambda t, v: LECROY + table(t, v),
    "LeCroy, tabs": lambda t, v: (LECROY + table(t, v)).replace(",", "\t"),
    "LeCroy, spaces": lambda t, v: (LECROY + table(t, v)).replace(",", " "),
    "Rohde & Schwarz": lambda t, v: "in s,C1 in V\n" + table(t, v),
    "Hameg": lambda t, v: "[s],CH2[V]\n" + table(t, v),
    "Siglent": lambda t, v: (
        "Record Length,Analog:2000\nSample Interval,CH1:0.00000000005\nHorizontal Units,us,,,\n"
        "Source,CH1\nSecond,Volt\n" + table(t, v, form=" .11f")
    ),
    "PicoScope": lambda t, v: "Time,Channel A\n(us),(mV)\n\n" + table(1e6 * t, 1e3 * v),
    "PicoScope, German": lambda t, v: (
        "Zeit;Kanal A\n(ns);(V)\n\n"
        + table(1e9 * t, v, delimiter=";", form=".8f").replace(".", ",")
    ),
    "Digilent": lambda t, v: (
        "#Digilent WaveForms\n#Samples: 2000\n\nTime (s),Channel 1 (V)\n" + table(t, v)
    ),
    "named units": lambda t, v: "Time (ns),Voltage (V)\n" + table(1e9 * t, v),
    "unit run into the heading": lambda t, v: "TimeUs,CH1\n" + table(1e6 * t, v),
    "unit in the preamble": lambda t, v: "Time unit: us\nTime,CH1\n" + table(1e6 * t, v),
    "picoseconds": lambda t, v: "t/ps,U/mV\n" + table(1e12 * t, 1e3 * v),
    "microseconds": lambda t, v: "% Time [µs]  Signal [V]\n" + table(1e6 * t, v, delimiter="  "),
    "times last": lambda t, v: "Volts,Seconds\n" + table(v, t),
    "remarks": lambda t, v: "Time (s),CH1,Remark\n" + table(t, v, after=",room 2"),
    "data frame": lambda t, v: ",time_s,volts\n" + counted(t, v),
    "rounded times": lambda t, v: "TIME,CH1\n" + "".join(map("{:.2e},{}\n".format, t, v)),
}

# Each also takes another channel's volts, which come first.
TWO_CHANNELS = {
    "InfiniiVision": lambda t, o, v: "x-axis,1,2\nsecond,Volt,Volt\n" + table(t, o, v),
    "Infiniium": lambda t, o, v: infiniium(t, 2) + table(t, o, v),
    "Tektronix": lambda t, o, v: "TIME,CH1,CH2\n" + table(t, o, v),
    "Tektronix, own times": lambda t, o, v: (
        "TIME,CH1,TIME,CH2\n" + table(t[0] + 3 * (t - t[0]), o, t, v)
    ),
    "Tektronix TDS": lambda t, o, v: "\n".join(
        map(str.__add__, tektronix_sideways(3 * t, o), tektronix_sideways(t, v, "CH2"))
    ),
    "Rigol": lambda t, o, v: (
        f"X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,{t[0]:e},{t[1] - t[0]:e}\n" + counted(o, v)
    ),
    "Rohde & Schwarz": lambda t, o, v: "in s,C1 in V,C2 in V\n" + table(t, o, v),
    "Siglent, sideways": lambda t, o, v: (
        "Record Length,2000,,Source,CH1,CH2\nSample Interval,5e-11,,Second,Volt,Volt\n"
        + "\n".join(beside(["Vertical Scale,CH1:0.05,,"], table(t, o, v), ",,,"))
    ),
    "no header": lambda t, o, v: table(t, o, v, delimiter=";"),
}
