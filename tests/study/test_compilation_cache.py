import subprocess
import sys

CUT_AND_READ = """
import pathlib, jax
from jaxmoo.cli.common import cache_compiled_programs

cache_compiled_programs()
double = jax.jit(lambda x: 2 * x)
double(1.0)
(entry,) = pathlib.Path(jax.config.jax_compilation_cache_dir).iterdir()
for size in (100, 0):
    entry.write_bytes(entry.read_bytes()[:size])
    jax.clear_caches()
    assert double(1.0) == 2 and entry.stat().st_size > size
"""


def test_a_cut_entry_is_replaced_without_a_warning(same_compiler):
    environment = {n: v for n, v in same_compiler.items() if n != "JAX_COMPILATION_CACHE_DIR"}
    command = [sys.executable, "-W", "error::UserWarning", "-c", CUT_AND_READ]
    subprocess.run(command, env=environment, check=True)
