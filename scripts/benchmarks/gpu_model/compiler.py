"""XLA's CUDA compiler, without a device."""

import functools
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
from jax.experimental import topologies

BYTES_A_MICROSECOND = 2_039_040

# An H100 PCIe, as a GpuTargetConfigProto. XLA's cost model has no table for an A100.
_H100 = f"""
gpu_device_info {{
  threads_per_block_limit: 1024 threads_per_warp: 32 threads_per_core_limit: 2048
  core_count: 114 fpus_per_core: 128 clock_rate_ghz: 1.755
  shared_memory_per_block: 49152 shared_memory_per_block_optin: 232448
  shared_memory_per_core: 233472 l2_cache_size: 52428800
  device_memory_size: 84942979072 memory_bandwidth: {BYTES_A_MICROSECOND * 10**6}
  block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535
  registers_per_core_limit: 65536 registers_per_block_limit: 65536
  cuda_compute_capability {{ major: 9 }}
}}
platform_name: "CUDA" dnn_version_info {{ major: 9 minor: 10 }}
device_description_str: "NVIDIA H100 PCIe"
"""
# The plugin stays out of site-packages. There JAX would try to start CUDA in every process.
_FOLDER = Path(sys.prefix, f"cuda-compiler-{jax.__version__}")


class NoCompilerError(Exception):
    """The CUDA plugin cannot be installed here."""


def install() -> None:
    """Install the plugin and ptxas if they are missing. They take about 700 MB."""
    if (_FOLDER / "complete").exists():
        return
    packages = [f"jax-cuda13-{part}=={jax.__version__}" for part in ("pjrt", "plugin")]
    command = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--upgrade"]
    command += ["--target", str(_FOLDER), *packages, "nvidia-cuda-nvcc==13.*", "nvidia-nvvm==13.*"]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        cause = done.stderr.strip().rpartition("\n")[2]
        raise NoCompilerError(f"JAX's CUDA plugin cannot be installed here. pip said: {cause}")
    (_FOLDER / "complete").touch()


def load() -> None:
    """Call this in a new process, before JAX looks for its devices."""
    install()
    sys.path.append(str(_FOLDER))
    os.environ["JAX_PLATFORMS"] = "cpu"
    jax.config.update("jax_platforms", "cpu")
    jax.devices()  # This registers the plugin.


@functools.cache
def _sharding() -> Any:
    card = topologies.get_topology_desc(platform="cuda", target_config=_H100, topology="1x1x1")
    return jax.sharding.SingleDeviceSharding(card.devices[0])


def compile_for_h100(function: Callable[..., Any], *shapes: Any) -> Any:
    """The compiled function, whose text has an estimate of the time for each kernel."""
    placed = jax.tree.map(
        lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=_sharding()), shapes
    )
    options = {
        "xla_gpu_collect_cost_model_stats": True,
        "xla_gpu_cuda_data_dir": str(_FOLDER / "nvidia" / "cu13"),
    }
    return jax.jit(function).lower(*placed).compile(options)
