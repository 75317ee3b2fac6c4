import multiprocessing
import os
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from scripts.markdown import verdict


def pinned(cores: int) -> ProcessPoolExecutor:
    """A fresh process that sees only so many cores."""
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    spawn = multiprocessing.get_context("spawn")
    return ProcessPoolExecutor(1, spawn, os.sched_setaffinity, (0, allowed))


def ratio_cells(ratios: np.ndarray, least: float = 0, most: float = np.inf) -> tuple[str, str, str]:
    """The median over rounds, the range, and any target."""
    median, target = np.median(ratios), f"≥ {least}" if least else f"≤ {most}"
    met = f"{target}: {verdict(least <= median <= most)}" if least or most < np.inf else ""
    return f"{median:.2f}", f"{ratios.min():.2f} to {ratios.max():.2f}", met


def run_python(*arguments: object) -> tuple[float, float]:
    """A new process's seconds and peak megabytes."""
    began, quiet = time.perf_counter(), subprocess.DEVNULL
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=quiet, stderr=quiet)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return time.perf_counter() - began, usage.ru_maxrss * 1024 / 1e6
