"""The base class of the models' results."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar

from ..formatting import Table, printable
from ..serialization import jsonable


class ModelResult(ABC):
    """What a ``fit_*`` function returns. Each subclass is a frozen dataclass."""

    model: ClassVar[str]
    y: str
    warnings: tuple[str, ...]

    @property
    @abstractmethod
    def finding(self) -> str:
        """The result in one sentence."""

    @abstractmethod
    def blocks(self) -> Iterator[str | Table]:
        """The paragraphs and tables of `summary`. The model's page shows the same tables."""

    def summary(self) -> str:
        """The result as text, ending with the warnings and the finding."""
        warnings = (f"Warning: {warning}" for warning in self.warnings)
        text = "\n\n".join(map(str, [*self.blocks(), *warnings, self._conclusion()]))
        return "\n".join(map(printable, text.split("\n")))

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data, without ``series``."""
        fields = {name: jsonable(value) for name, value in vars(self).items() if name != "series"}
        return {"model": self.model, "finding": self.finding, **fields}

    def _conclusion(self) -> str:
        return self.finding
