"""Errors and named warnings."""

import warnings
from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """Bad input. The message names the field, the value and the remedy."""


class UnsupportedError(InputError):
    """The input is valid, but the chosen method cannot price it."""


class ClusterError(InputError):
    """The cluster failed, not the trade: no other trade would fare better on it."""


class PricingWarning(UserWarning):
    """The category under which a result's warnings reach Python's ``warnings``."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a run; ``result`` holds what was finished."""

    def __init__(self, result: Any) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return f"the result so far (this exception's .result):\n{self.result}"


class Notice(str):
    """A warning on a result: the text ``"name: what happened. Remedy."``."""

    __slots__ = ()

    @classmethod
    def of(cls, name: str, message: str) -> "Notice":
        return cls(f"{name}: {message}")

    @property
    def name(self) -> str:
        """The stable identifier, such as ``"tolerance-not-reached"``."""
        return self.partition(":")[0]


def emit(notices: Iterable[Notice]) -> None:
    """Warn at the line that called the public function which calls this."""
    for notice in notices:
        warnings.warn(str(notice), PricingWarning, stacklevel=3)
