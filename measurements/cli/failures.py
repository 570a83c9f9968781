"""The one place where an expected failure becomes a message and an exit code."""

import io
import signal
import sys
import threading
from contextlib import ExitStack
from typing import Any

import typer
from typer.core import TyperGroup

from gsc_lab.errors import BadInput, CalibrationFailed, StorageFault
from instruments.errors import InstrumentFault, ProgramRefused, StationError
from measurements.cli.options import console, only_json_on_stdout

# Readers report their own OSError as BadInput, so one that arrives here came from writing.
EXIT_CODES: dict[type[BaseException], int] = {
    CalibrationFailed: 1,
    BadInput: 2,
    ProgramRefused: 2,
    StationError: 2,
    InstrumentFault: 3,
    StorageFault: 3,
    OSError: 3,
    KeyboardInterrupt: 130,
}


class ReportingGroup(TyperGroup):
    """Runs every command, so that none of them handles failures or guards standard output."""

    def main(self, *args: Any, **kwargs: Any) -> Any:
        # A Windows console's code page lacks many of the letters that physics is written with.
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
        return super().main(*args, **kwargs)

    def invoke(self, ctx: Any) -> Any:
        wants_json = "--json" in ctx.args and not {"-h", "--help"} & set(ctx.args)
        with ExitStack() as stack:
            result = stack.enter_context(only_json_on_stdout()) if wants_json else {}
            if threading.current_thread() is threading.main_thread():
                usual = signal.signal(signal.SIGTERM, signal.default_int_handler)
                stack.callback(signal.signal, signal.SIGTERM, usual)
            try:
                return super().invoke(ctx)
            except tuple(EXIT_CODES) as failure:
                interrupted = isinstance(failure, KeyboardInterrupt)
                message = "Interrupted." if interrupted else _cause(failure)
                result.update(status="interrupted" if interrupted else "failed", error=message)
                if "reason" in result and not interrupted:
                    result["reason"] = message
                console.print(message if interrupted else f"Error: {message}")
                code = next(code for kind, code in EXIT_CODES.items() if isinstance(failure, kind))
                raise typer.Exit(code) from None
            except typer.Exit:
                raise
            except Exception as error:
                # Typer prints a usage error itself, and a bug keeps its traceback.
                usage = getattr(error, "format_message", None)
                result.update(status="failed", error=usage() if usage else repr(error))
                raise


def _cause(failure: BaseException) -> str:
    if isinstance(failure, OSError) and failure.filename:
        return (
            f"{failure.filename}: {failure.strerror}. Check the free space and the permissions, "
            "and that no other program holds the file."
        )
    return str(failure)
