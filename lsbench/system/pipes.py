"""Writing to a pipe whose reader has gone, as after ``| head``."""

import errno
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO


def is_closed_pipe(error: OSError) -> bool:
    """For an error from writing to a pipe. Windows gives ``EINVAL``, which anywhere else means something else."""
    return isinstance(error, BrokenPipeError) or error.errno == errno.EINVAL


@contextmanager
def suppress_closed_pipe() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if not is_closed_pipe(error):
            raise


class Output:
    """A text stream that discards what is written once its reader has gone."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.is_cut_off = False

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def _attempt(self, action: Callable[[], object]) -> None:
        if self.is_cut_off:
            return
        try:
            action()
        except OSError as error:
            if not is_closed_pipe(error):
                raise
            self.is_cut_off = True
            # Python flushes the stream again as it exits, and later child processes inherit it.
            with suppress(OSError, AttributeError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())

    def write(self, text: str) -> int:
        self._attempt(lambda: self._stream.write(text))
        return len(text)

    def writelines(self, lines: Iterable[str]) -> None:
        self.write("".join(lines))

    def flush(self) -> None:
        self._attempt(self._stream.flush)


@contextmanager
def outliving_readers() -> Iterator[None]:
    """Go on if nothing reads stdout or stderr any more. Each is an `Output` meanwhile."""
    streams = {name: getattr(sys, name) for name in ("stdout", "stderr")}
    outputs = {name: Output(stream) for name, stream in streams.items() if not isinstance(stream, Output | None)}
    for name, output in outputs.items():
        setattr(sys, name, output)
    try:
        yield
    finally:
        for name, output in outputs.items():
            setattr(sys, name, streams[name])
            with suppress(OSError):  # Python reports a full disk itself, as it exits
                output.flush()
