"""Where runs go: the devices, and how many runs each takes at once."""

import os
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.sharding import Mesh

from jaxmoo._base.checks import InputError, check_choice

_MOST_LANES = 8192
_USABLE_MEMORY = 0.7  # leaves room for fragments, and for a segment's input beside its output


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def default_device() -> Any:
    return next(iter(jax.device_put(0).devices()))


def find_devices(device: Any) -> tuple[Any, ...]:
    """From "cpu" or "gpu" for all of that kind, a JAX device, or a list. None is the default."""
    if device is None:
        return (default_device(),)
    if isinstance(device, str):
        device = {"cuda": "gpu"}.get(device.lower(), device.lower())
        check_choice("device", device, ("cpu", "gpu"))
        try:
            return tuple(jax.local_devices(backend=device))
        except RuntimeError:
            raise InputError(
                f'JAX finds no {device.upper()} here, only "{jax.default_backend()}". A GPU needs '
                'an NVIDIA driver and `pip install ".[cuda]"`, and JAX_PLATFORMS must not hide it. '
                "That is CUDA 13, which needs a card of compute capability 7.5 and a driver of "
                'version 580, or later. With an older one, use `pip install ".[cuda12]"`.'
            ) from None
    devices = tuple(device) if isinstance(device, list | tuple) else (device,)
    if not all(isinstance(each, jax.Device) for each in devices) or not devices:
        raise InputError(f'device must be "cpu", "gpu", or from jax.devices(), not {device!r}.')
    if len({each.platform for each in devices}) > 1 or len(set(devices)) < len(devices):
        raise InputError("The devices must be distinct, and of one kind.")
    if any(each.process_index != jax.process_index() for each in devices):
        raise InputError("The devices must be this process's own, from jax.local_devices().")
    return devices


def is_wide(device: Any) -> bool:
    """Whether it is fastest with many runs in a `vmap`. A CPU is not, as every branch then runs."""
    return device.platform != "cpu"


def free_memory(device: Any) -> float:
    stats = device.memory_stats() or {}
    return stats.get("bytes_limit", np.inf) - stats.get("bytes_in_use", 0)


def is_out_of_memory(error: BaseException) -> bool:
    return isinstance(error, jax.errors.JaxRuntimeError) and "RESOURCE_EXHAUSTED" in str(error)


class Placement(NamedTuple):
    """A chunk of runs is sharded over the devices, and each maps over its `lanes`."""

    devices: tuple[Any, ...]
    lanes: int

    @classmethod
    def for_runs(cls, runs: int, devices: tuple[Any, ...], lanes: int | None) -> "Placement":
        each = -(-runs // len(devices))
        widest = min(1 << (each - 1).bit_length(), _MOST_LANES) if is_wide(devices[0]) else 1
        return cls(devices, lanes or widest)

    @property
    def width(self) -> int:
        return len(self.devices) * self.lanes

    @property
    def on_cpu(self) -> bool:
        return self.devices[0].platform == "cpu"

    @property
    def mesh(self) -> Mesh:
        return Mesh(np.array(self.devices), ("runs",))

    @property
    def most_threads(self) -> int:
        return 1 if is_wide(self.devices[0]) else max(cores() // len(self.devices), 1)

    def narrowed(self) -> "Placement":
        return self._replace(lanes=max(self.lanes // 2, 1))

    def fitted(self, working_bytes: int) -> "Placement":
        """With as many lanes as fit in memory, given the bytes that the present lanes need."""
        room, fitting = _USABLE_MEMORY * min(map(free_memory, self.devices)), self
        while fitting.lanes > 1 and working_bytes * fitting.lanes > room * self.lanes:
            fitting = fitting.narrowed()
        return fitting

    def describe(self, threads: int) -> str:
        first, many = self.devices[0], len(self.devices)
        if many > 1:
            return f"{first.platform} ({many} × {first.device_kind})"
        if self.on_cpu:
            return f"cpu ({threads} {'core' if threads == 1 else 'cores'})"
        return f"{first.platform} ({first.device_kind})"
