"""Several processes under `jax.distributed`. Each takes a fixed share, so they meet only twice."""

import itertools
import json
import re
from typing import Any

import jax

from jaxmoo.core.checks import InputError

_A_YEAR = 365 * 24 * 3600
_meetings = itertools.count()


def join(coordinator: str | None, processes: int | None, process_id: int | None) -> None:
    """Without a coordinator, JAX asks Slurm or Open MPI."""
    stated: dict[str, Any] = {}
    if coordinator is not None or processes is not None or process_id is not None:
        if coordinator is None or processes is None or process_id not in range(processes):
            raise InputError("Give --coordinator, --processes, and a --process-id below that.")
        if not re.fullmatch(r".+:\d+", coordinator):
            raise InputError(f"--coordinator must be HOST:PORT, not {coordinator!r}.")
        stated = {"cluster_detection_method": "deactivate"}
        if coordinator.startswith(("127.", "localhost:", "[::1]")):
            stated["coordinator_bind_address"] = coordinator  # and not every interface
    jax.config.update("jax_cpu_collectives_implementation", None)  # no array crosses hosts
    try:
        jax.distributed.initialize(coordinator, processes, process_id, **stated)
    except ValueError as error:
        raise InputError(
            f"JAX finds no cluster: {error} Give --coordinator, --processes and --process-id."
        ) from None


def is_first() -> bool:
    return jax.process_index() == 0


def is_mine(turn: int) -> bool:
    return turn % jax.process_count() == jax.process_index()


def gather(value: Any) -> list[Any]:
    """Every process's value, once all have come."""
    if jax.process_count() == 1:
        return [value]
    # JAX's public collectives give up on a process that is some minutes behind.
    from jax._src.distributed import global_state

    client, meeting = global_state.client, f"jaxmoo/{next(_meetings)}"
    assert client is not None
    client.key_value_set(f"{meeting}/{jax.process_index()}", json.dumps(value))
    keys = (f"{meeting}/{process}" for process in range(jax.process_count()))
    return [json.loads(client.blocking_key_value_get(key, 1000 * _A_YEAR)) for key in keys]
