"""What an AWG5014C should answer about its sequence, if that is the program's and ends."""

from instruments.output import DacProgram
from instruments.scpi import Expected, Reply
from instruments.sequence import Table
from instruments.tektronix.names import ContentNames


def expected_rows(program: DacProgram, names: ContentNames) -> tuple[Expected, ...]:
    """In stages, because a query about a subsequence that does not exist gets no reply."""

    def waveforms(table: Table, row: int, query: str) -> dict[str, Reply]:
        own = names.waveforms[int(table.segments[row])]
        pairs = zip(program.outputs, own, strict=True)
        return {query.format(output.channel): name for output, name in pairs}

    def element(number: int, table: Table, row: int, go_to: int = 0) -> dict[str, Reply]:
        query = f"SEQuence:ELEMent{number}:WAVeform{{}}?"
        return _flow(number, int(table.loops[row]), go_to) | waveforms(table, row, query)

    table, standby, expected = program.table, program.standby, dict[str, Reply]()
    if standby is None:
        for number in sorted({1, (table.rows + 1) // 2, table.rows}):
            expected |= element(number, table, (number - 1) % table.segments.size)
        return (expected,)
    row, name, length = standby.program_row, names.subsequence, table.segments.size
    expected |= element(row - 1, standby.lead_in, -1, go_to=row + 1)
    expected |= _flow(row, table.repeats) | {f"SEQuence:ELEMent{row}:SUBSequence?": name}
    expected |= element(row + 1, standby.hold, 0) | element(standby.last_row, standby.hold, -1)
    last = f'SLISt:SUBSequence:ELEMent{length}:WAVeform{{}}? "{name}"'
    return expected, {f'SLISt:SUBSequence:LENGth? "{name}"': length}, waveforms(table, -1, last)


def _flow(number: int, loops: int, go_to: int = 0) -> dict[str, Reply]:
    element = f"SEQuence:ELEMent{number}"
    flow: dict[str, Reply] = {
        f"{element}:LOOP:COUNt?": loops,
        f"{element}:LOOP:INFinite?": 0,
        f"{element}:GOTO:STATe?": int(go_to > 0),
    }
    return flow | ({f"{element}:GOTO:INDex?": go_to} if go_to else {})
