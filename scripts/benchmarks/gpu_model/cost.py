"""The cost of a compiled GPU program: XLA's estimates, and a fixed time for kernels and waits."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from scripts.benchmarks.gpu_model.compiler import BYTES_A_MICROSECOND
from scripts.benchmarks.gpu_model.turns import number_in

KERNEL_MICROSECONDS = 2
WAIT_MICROSECONDS = 8  # for a test that the host must read

_INSTRUCTION = re.compile(r"\s+(?:ROOT )?%(\S+) = (.+?) ([a-z-]+)\((.*)")
_ARRAY = re.compile(r"\b(?:pred|[a-z]+(\d+))\[([\d,]*)\]")
_FREE = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "opt-barrier"}
_FREE |= {"after-all", "add-dependency", "copy-done", "async-done"}


class Item(NamedTuple):
    """A kernel or a wait, and how often it comes."""

    times: float
    is_wait: bool
    microseconds: float  # each time, with the fixed part
    written: float  # bytes, each time
    description: str


class Cost(NamedTuple):
    kernels: float
    waits: float
    written: float
    microseconds: float

    @classmethod
    def of(cls, items: list[Item]) -> "Cost":
        each = [(not i.is_wait, i.is_wait, i.written, i.microseconds) for i in items]
        return cls(*np.array([i.times for i in items]) @ np.reshape(each, (-1, 4)))


class _Instruction(NamedTuple):
    name: str
    shape: str
    operation: str
    rest: str

    def field(self, pattern: str) -> str | None:
        found = re.search(pattern, self.rest)
        return found[1] if found else None

    @property
    def operands(self) -> list[str]:
        return re.findall(r"%([^\s,)]+)", self.rest.partition(")")[0])


class Program:
    """The text of a scheduled HLO module."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.computations: dict[str, dict[str, _Instruction]] = {}
        for entry, name, body in re.findall(r"(?m)^(ENTRY )?%(\S+) .*\{\n((?:.+\n)*?)\}", text):
            lines = (_INSTRUCTION.match(line) for line in body.splitlines())
            self.computations[name] = {m[1]: _Instruction(*m.groups()) for m in lines if m}
            if entry:
                self.entry = name
        self.files = dict(re.findall(r'(\d+) "(.*)"', self._section("FileNames")))
        self.lines, self.frames = self._table("FileLocations"), self._table("StackFrames")

    def items(self, counts: np.ndarray | None = None) -> list[Item]:
        """With the `counts` of a real run, loops and branches count as often as they ran.

        Without them, a loop of unknown length counts one turn, and a branch its dearer side.
        """
        return list(self._items(self.entry, 1, counts))

    def _items(self, computation: str, times: float, counts: np.ndarray | None) -> Iterator[Item]:
        for step in self.computations[computation].values():
            if step.operation == "while":
                yield from self._loop(step, times, counts)
            elif step.operation == "conditional":
                yield from self._branch(step, times, counts)
            elif step.operation == "call":
                yield from self._items(step.field(r"to_apply=%([^\s,]+)"), times, counts)
            elif step.operation not in _FREE:
                yield self._kernel(step, times)

    def _loop(self, step: _Instruction, times: float, counts: np.ndarray | None) -> Iterator[Item]:
        if known := step.field(r'"known_trip_count":\{"n":"(\d+)"'):
            turns = float(known)  # The host launches these turns without reading the test.
        else:
            turns = 1 if counts is None else _shares(step, counts, 1)[0]
            tests = times * (turns + 1)
            yield Item(tests, True, WAIT_MICROSECONDS, 0, self._describe(step))
            yield from self._items(step.field(r"condition=%([^\s,]+)"), tests, counts)
        yield from self._items(step.field(r"body=%([^\s,]+)"), times * turns, counts)

    def _branch(
        self, step: _Instruction, times: float, counts: np.ndarray | None
    ) -> Iterator[Item]:
        yield Item(times, True, WAIT_MICROSECONDS, 0, self._describe(step))
        listed = step.field(r"branch_computations=\{(.*?)\}")
        either = (step.field(rf"{side}_computation=%([^\s,]+)") for side in ("false", "true"))
        sides = re.findall(r"%([^\s,]+)", listed) if listed else list(either)
        if counts is None:
            each = (list(self._items(side, times, None)) for side in sides)
            yield from max(each, key=lambda items: Cost.of(items).microseconds)
            return
        for side, share in zip(sides, _shares(step, counts, len(sides)), strict=True):
            yield from self._items(side, times * share, counts)

    def _kernel(self, step: _Instruction, times: float) -> Item:
        written, estimate = self._written(step), step.field(r'"exec_time_us":([\d.e+-]+)')
        # A copy has no estimate. It reads its bytes and writes them.
        busy = float(estimate) if estimate else 2 * written / BYTES_A_MICROSECOND
        description = self._describe(step) + " (no estimate)" * (estimate is None)
        return Item(times, False, busy + KERNEL_MICROSECONDS, written, description)

    def _written(self, step: _Instruction) -> float:
        """The bytes of the result, or of the update where that is made in place."""
        inside = self.computations.get(step.field(r"calls=%([^\s,]+)") or "", {})
        root = [step, *inside.values()][-1]
        while inside and root.operation == "bitcast":
            root = inside[root.operands[0]]
        update = {"scatter": -1, "dynamic-update-slice": 1}.get(root.operation)
        shape = inside[root.operands[update]].shape if inside and update else step.shape
        return sum(
            int(bits or 8) / 8 * math.prod(int(n) for n in sizes.split(",") if n)
            for bits, sizes in _ARRAY.findall(shape)
        )

    def _describe(self, step: _Instruction) -> str:
        shape = re.sub(r"\{.*?\}|/\*.*?\*/", "", step.shape)
        shape = shape if len(shape) < 70 else f"{shape[:66]}..."
        name = (step.field(r'op_name="(.*?)"') or "").rpartition("/")[2]
        return f"{step.name} {shape} {name} {' < '.join(self._sources(step)[:3])}"

    def _sources(self, step: _Instruction) -> list[str]:
        """The lines of Python that made it, from the innermost outwards."""
        frame, sources = int(step.field(r"stack_frame_id=(\d+)") or 0), []
        while frame:
            location, parent = self.frames[frame][:2]
            file, _, line = self.lines[location][:3]
            sources.append(f"{'/'.join(self.files[str(file)].split('/')[-2:])}:{line}")
            frame = parent - 1  # The text counts parents from 2, and 1 is none.
        return sources

    def _section(self, title: str) -> str:
        return self.text.partition(f"\n{title}\n")[2].partition("\n\n")[0]

    def _table(self, title: str) -> dict[int, list[int]]:
        rows = ([*map(int, re.findall(r"\d+", row))] for row in self._section(title).splitlines())
        return {row[0]: row[1:] for row in rows}


def _shares(step: _Instruction, counts: np.ndarray, how_many: int) -> np.ndarray:
    """The mean turns of a loop, or the share of each side of a branch."""
    place = number_in(step.field(r'op_name="(.*?)"') or "")
    if place is None:
        raise LookupError(f"The run counted no turns for {step.name}: {step.rest[:300]}")
    return counts[place + 1 : place + 1 + how_many] / max(counts[place], 1)
