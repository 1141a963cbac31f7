"""A command's messages on standard error, its signals and its exit status."""

import atexit
import gc
import os
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

import click

from ncpoly.errors import Error, InputWarning, UnitWarning

MARGIN_BROKEN = 1
BAD_INPUT = 2
NOT_JUDGED = 3
OUR_FAULT = 70
INTERRUPTED = 130
CLOSED_PIPE = 141
_USUAL_THRESHOLDS = gc.get_threshold()
_warned: list[str] = []


def on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def say(message: object) -> None:
    """Print one line, over any progress bar."""
    line = " ".join(part.strip() for part in str(message).splitlines())
    with suppress(OSError):
        click.echo(("\r\x1b[K" if on_terminal() else "") + f"ncpoly: {line}", err=True)


def warn(message: object, *_: Any, **__: Any) -> None:
    if (text := str(message)) not in _warned:
        _warned.append(text)
        say(f"warning: {text}")


def warnings_so_far() -> list[str]:
    return list(_warned)


def announce_compiling() -> None:
    """At the first kernel that is not cached, say so, and compile all that the command needs in parallel."""
    from ncpoly.kernels.cache_folders import can_write, folders, on_first_compile

    context = click.get_current_context()

    def begin() -> None:
        if not any(map(can_write, folders())):
            say("compiling for this processor, as every run will until NUMBA_CACHE_DIR is a folder that can be written")
            return
        say("compiling for this processor; later runs skip this")
        from ncpoly.warmup.commands import compile_for

        compile_for(str(context.command.name), context.params.get("workers"))

    on_first_compile(begin)
    context.call_on_close(lambda: on_first_compile(lambda: None))


def _stop(number: int, _: object) -> NoReturn:
    """End at once: the compiler's callbacks swallow a KeyboardInterrupt, and its threads would hold up the exit."""
    try:
        if output := sys.modules.get("ncpoly.io.output"):
            output.discard_drafts()
        if number == signal.SIGINT:
            os.write(2, b"\nncpoly: interrupted\n" if on_terminal() else b"ncpoly: interrupted\n")
    finally:
        os._exit(128 + number)


@contextmanager
def _stopping_at_signals() -> Iterator[None]:
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    handled = [number for number in numbers if signal.getsignal(number) not in (signal.SIG_IGN, None)]
    before = {number: signal.signal(number, _stop) for number in handled}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def collect_as_usual() -> None:
    gc.set_threshold(*_USUAL_THRESHOLDS)


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """Garbage collection during imports and at exit would take a quarter of a short run."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        collect_as_usual()


def _abandon_stdout() -> None:
    """Python would otherwise try to flush it again on the way out, and complain."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _explain(error: BaseException) -> str | None:
    if isinstance(error, click.UsageError) and error.ctx:
        return f"{error.format_message()} See '{error.ctx.command_path} --help'."
    if isinstance(error, click.ClickException):
        return error.format_message()
    if isinstance(error, Error):
        return str(error)
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror or str(error)
    return "there is not enough memory" if isinstance(error, MemoryError) else None


@contextmanager
def tidy_exit() -> Iterator[None]:
    """Turn whatever stops a command into one line and an exit status."""
    try:
        with _stopping_at_signals(), _collecting_seldom(), warnings.catch_warnings():
            _warned.clear()
            warnings.showwarning = warn
            warnings.simplefilter("always", InputWarning)  # They are part of the report, whatever -W says.
            warnings.simplefilter("ignore", UnitWarning)
            yield
    except (click.exceptions.Exit, click.exceptions.NoArgsIsHelpError):
        raise
    except KeyboardInterrupt:
        say("interrupted")
        sys.exit(INTERRUPTED)
    except BrokenPipeError:
        _abandon_stdout()
        sys.exit(CLOSED_PIPE)
    except Exception as error:
        if (message := _explain(error)) is None:
            traceback.print_exc()
            sys.exit(OUR_FAULT)  # Python's own status, 1, would read as a broken margin.
        say(message)
        _abandon_stdout()
        sys.exit(BAD_INPUT)
