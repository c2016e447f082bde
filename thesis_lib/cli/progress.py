"""What a command says on stderr while it works."""

import sys
from typing import Any, Self

from tqdm import tqdm


class Progress:
    """One line that is rewritten in place, on a terminal only, and erased at the end."""

    def __enter__(self) -> Self:
        self.bar = tqdm(bar_format="{desc}", leave=False, disable=None, miniters=1, smoothing=0)
        return self

    def __exit__(self, *error: object) -> None:
        self.bar.close()

    def show(self, text: str) -> None:
        self.bar.bar_format = "{desc}"
        self.bar.set_description_str(text)
        if not text:
            self.bar.clear()

    def iteration(self, state: Any) -> None:
        if not self.bar.disable:
            self.bar.bar_format = "{desc}, {elapsed_s:.0f} s"
            text = f"iteration {state.nit:,}, error {state.error:.1e}"
            self.bar.set_description_str(text, refresh=self.bar.n == 0)
            self.bar.update()

    def jobs(self, done: int, total: int, fate: str) -> None:
        """A bar on a terminal, and elsewhere a line for each notebook that has ended."""
        if not self.bar.disable:
            self.bar.bar_format = "|{bar:20}| {n}/{total} [{elapsed}<{remaining}] {desc}"
            self.bar.n, self.bar.total = done, total
            self.bar.set_description_str(fate)
        elif fate:
            print(f"{done}/{total} {fate}", file=sys.stderr, flush=True)

    def notice(self, text: str) -> None:
        """A line that stays, on a terminal or not."""
        self.show("")
        print(f"thesis: note: {text}", file=sys.stderr)
