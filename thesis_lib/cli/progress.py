"""What a command says on stderr while it works."""

import shutil
import sys
import time
from typing import Any, Self


class Progress:
    """One line that is rewritten in place, on a terminal only, and erased at the end."""

    def __init__(self) -> None:
        self.live, self.width = sys.stderr.isatty(), 0
        self.start = self.due = time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.show("")

    def show(self, text: str) -> None:
        if self.live and (text or self.width):
            text = text[: shutil.get_terminal_size().columns - 1]  # a wrapped line would stay
            print(f"\r{text:{self.width}}\r", end="", file=sys.stderr, flush=True)
            self.width = len(text)

    def iteration(self, state: Any) -> None:
        if (now := time.monotonic()) >= self.due:
            self.due = now + 0.2
            self.show(f"iteration {state.nit:,}, error {state.error:.1e}, {now - self.start:.0f} s")

    def notice(self, text: str) -> None:
        """A line that stays, on a terminal or not."""
        self.show("")
        print(f"thesis: note: {text}", file=sys.stderr)
