from __future__ import annotations

from typing import Any

from . import _native
from ._arrays import Floats, Path, Times, floats, trajectory


class Map:
    """All that a run has mapped, as `--save-map` writes it. Get one from a result, or from `Map.load`.

    Places that were never joined are separate parts, each with its own frame and scale. Part 0 is the largest.
    """

    def __init__(self, native: _native.Map) -> None:
        self._native = native

    @classmethod
    def load(cls, path: Path) -> Map:
        return cls(_native.Map.load(path))

    def save(self, path: Path) -> None:
        """Writes the file whole or not at all. It replaces only another map."""
        self._native.save(path)

    @property
    def parts(self) -> int:
        return self._native.parts()

    def points(self, part: int = 0) -> Floats:
        """Their positions, M×3."""
        data = self._native.points(part)
        return floats(data, len(data) // 24, 3)

    def keyframes(self, part: int = 0) -> tuple[Times, Floats]:
        """Their timestamps, and their poses as K×4×4."""
        return trajectory(*self._native.keyframes(part))

    def __repr__(self) -> str:
        return f"<Map of {self.parts} part(s)>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_bytes, (self._native.to_bytes(),)


def _from_bytes(file: bytes) -> Map:
    return Map(_native.Map(file))
