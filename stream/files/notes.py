"""The account that a reading keeps of itself, so that nothing is assumed or dropped in silence."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

_LONGEST_QUOTE = 90
_LONGEST_LIST = 8


@dataclass
class Notes:
    assumed: list[str] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)

    def assume(self, sentence: str) -> None:
        if sentence not in self.assumed:
            self.assumed.append(sentence)

    def skip(self, reason: str, count: int) -> None:
        if count:
            self.skipped[reason] += int(count)

    def add(self, other: "Notes") -> None:
        for sentence in other.assumed:
            self.assume(sentence)
        self.skipped.update(other.skipped)


def quoted(text: object) -> str:
    """Text from a file, made short and safe for a one-line message."""
    shown = str(text)
    return repr(shown if len(shown) <= _LONGEST_QUOTE else shown[:_LONGEST_QUOTE] + "...")


def listed(names: Iterable[object]) -> str:
    every = [quoted(name) for name in names]
    more = len(every) - _LONGEST_LIST
    return ", ".join(every[:_LONGEST_LIST]) + (f" and {more} more" if more > 0 else "")
