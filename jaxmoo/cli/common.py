"""What the commands share."""

import contextlib
import os
import tempfile
from pathlib import Path
from typing import Any

import jax
import numpy as np
from rich.console import Console

from jaxmoo._base import _xla, cache
from jaxmoo._base.checks import InputError
from jaxmoo.analysis.scores import Summary
from jaxmoo.report.table import Table


def show(table: Table) -> None:
    """Print a table. In a pipe or a file it keeps its full width, so that no cell wraps."""
    console = Console(markup=False, highlight=False)
    if not console.is_terminal:
        columns = zip(table.header, *table.cells(), strict=True)
        needed = sum(3 + max(len(str(cell)) for cell in column) for column in columns)
        console.width = max(console.width, needed + 1)
    console.print(table)


def json_number(value: Any) -> Any:
    return value if np.isfinite(value).all() else None  # JSON has no NaN or infinity


def json_scores(scores: dict[str, np.ndarray]) -> dict[str, Any]:
    return {
        name: {key: json_number(value) for key, value in Summary.of(name, values)._asdict().items()}
        | {"values": list(map(json_number, values.tolist()))}
        for name, values in scores.items()
    }


def check_writable(folder: Path) -> None:
    """Fail before the work is done, not after it. The folder itself is made later."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    try:
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Change --out.") from None


def cache_compiled_programs() -> None:
    """Turn on JAX's own cache for the indicators' programs, unless the user has set it up."""
    _xla.delete_damaged_cache_entries()
    if jax.config.values["jax_compilation_cache_dir"] is not None:
        return
    if (folder := cache.private_folder("xla")) is None:
        return
    with contextlib.suppress(OSError):
        cache.trim(folder)
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
