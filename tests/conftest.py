import os
from contextlib import ExitStack

import jax
import pytest

from jaxnet.tuning import forced

jax.config.update("jax_numpy_rank_promotion", "raise")
jax.config.update("jax_numpy_dtype_promotion", "strict")


@pytest.fixture(scope="session", autouse=True)
def _compile_once_among_workers(tmp_path_factory):
    own = tmp_path_factory.getbasetemp()
    of_this_run = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
    jax.config.update("jax_compilation_cache_dir", str(of_this_run / "compiled"))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)


@pytest.fixture
def force():
    """Sets fields of the engine's `Tuning` for the rest of a test."""
    with ExitStack() as stack:
        yield lambda **changes: stack.enter_context(forced(**changes))


@pytest.fixture(params=["elimination", "paths"])
def either_kernel(request, force):
    """Run a test as it is, and again with every network taken for a wide one."""
    if request.param == "paths":
        force(circuits=False)
    return request.param
