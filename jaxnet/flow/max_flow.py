"""`jaxnet.max_flow`: exact on the host for NumPy input, and a differentiable JAX function for JAX input."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import PartitionSpec
from numpy.typing import NDArray

from jaxnet.errors import InputError
from jaxnet.flow import batched
from jaxnet.flow.choice import Kernel, choose_kernel, forced_platform, general_kernel, platform_of
from jaxnet.flow.contexts import on_any_mesh, on_host
from jaxnet.flow.decimals import decimal_places, exact_flows
from jaxnet.flow.kernels.platforms import for_platform
from jaxnet.flow.streaming import BatchSolver
from jaxnet.network.layout import lay_out
from jaxnet.network.model import Network, aimed


def max_flow(
    network: Network, capacities: Any = None, *, source: str | int | None = None, sink: str | int | None = None
) -> Any:
    """The maximum flow [...] for `capacities` [..., arcs] in file order, or else at every arc's top level.

    Nodes that limit throughput are at their top level, unless the last axis goes on to list them too.

    Lists and NumPy arrays give a NumPy result that is exact: whole numbers stay whole, and 0.1 + 0.7 is 0.8.
    A JAX array gives a JAX array, also under `jit`, `vmap` and `grad`. Floats keep their precision. Integers are
    exact, and give floats only where the network's own flow is too large for JAX's integers. Compiled code cannot
    raise, so a negative or NaN capacity gives NaN, or -1 among integers, as does an integer flow that overflows.
    """
    layout = _layout(aimed(network, source, sink))
    is_jax = any(isinstance(leaf, jax.core.Tracer) for leaf in _leaves(capacities)) or isinstance(capacities, jax.Array)
    given = (
        jnp.asarray(capacities)
        if is_jax
        else _numbers(layout.top[: len(network.arcs)] if capacities is None else capacities)
    )
    if given.ndim == 0 or given.shape[-1] not in (len(network.arcs), len(network.components)):
        raise InputError(f"capacities need a last axis of {len(network.arcs)}, one an arc, not the shape {given.shape}")
    if is_jax:
        return layout.traced(given)
    rows = np.asarray(given).reshape(-1, given.shape[-1])
    flows = on_host(exact_flows)(layout.solver, rows, layout.top[rows.shape[1] :])
    return flows.reshape(given.shape[:-1])[()]


def flows_of(network: Network) -> Callable[[jax.Array], jax.Array]:
    """From capacities [batch, first arcs] of the network's graph to flows [batch], with the other arcs at their top."""
    return _layout(network).traced


class _FlowLayout:
    """Kernels are planned when a program is lowered, since only then is its platform known."""

    def __init__(self, network: Network) -> None:
        layout = lay_out(network)
        self.graph, fixed = layout.graph, layout.fixed
        self.top = np.array([float(each.capacities[-1]) for each in network.components] + list(map(float, fixed)))
        self._kernels: dict[tuple, Kernel] = {}
        self.solver = BatchSolver(self.graph, self.kernel)
        self.traced = jax.jit(self._sharded)

    @on_host
    def kernel(self, dtype: np.dtype[Any], backend: str | None) -> Kernel:
        case = dtype, platform_of(backend), forced_platform()
        if case not in self._kernels:
            self._kernels[case] = choose_kernel(self.graph, dtype, backend=backend)
        return self._kernels[case]

    def _sharded(self, capacities: jax.Array) -> jax.Array:
        """States that are explicitly sharded are solved where they lie."""
        sharding = jax.typeof(capacities).sharding
        spec = PartitionSpec(*tuple(sharding.spec)[:-1])
        if not any(spec):
            return on_any_mesh(self._traced, capacities)
        with jax.sharding.use_abstract_mesh(sharding.mesh):
            axes = set(sharding.mesh.explicit_axes)
            return jax.shard_map(self._traced, out_specs=spec, axis_names=axes)(jax.sharding.reshard(capacities, spec))

    def _traced(self, capacities: jax.Array) -> jax.Array:
        rows = capacities.reshape(-1, capacities.shape[-1])
        return self._of_rows(rows).reshape(capacities.shape[:-1])

    def _of_rows(self, rows: jax.Array) -> jax.Array:
        rest, integer = self.top[rows.shape[1] :], jax.dtypes.canonicalize_dtype(int)
        most, is_valid = np.iinfo(integer).max, (rows >= np.zeros((), rows.dtype)).all(axis=1)
        is_too_large = most <= self.graph.flow_bound(self.top.tolist()) < math.inf
        if jnp.issubdtype(rows.dtype, jnp.floating) or is_too_large or decimal_places(rest) != 0:
            dtype = np.dtype(
                rows.dtype if rows.dtype in (np.float32, np.float64) else jax.dtypes.canonicalize_dtype(float)
            )
            solve = batched.with_cut_gradient(self._flows(np.array(np.inf, dtype)), self._cuts())
            flows = solve(jnp.where(is_valid[:, None], _followed_by(rows, rest.astype(dtype)), 0))
            return flows * jnp.where(is_valid, 1, jnp.nan).astype(dtype)
        word = np.dtype(f"u{integer.itemsize}")
        rest = np.array([int(min(each, most)) for each in rest.tolist()], word)
        flows = self._flows(np.array(most, word))(_followed_by(rows, rest)).astype(integer)
        return jnp.where(is_valid & (flows < most), flows, -1)

    def _flows(self, limit: NDArray[Any]) -> Callable[[jax.Array], jax.Array]:
        def solve(platform: str, rows: jax.Array) -> jax.Array:
            return batched.flows(self.kernel(limit.dtype, platform), rows, jnp.asarray(limit))

        return batched.with_vmap_as_batch(
            lambda rows: for_platform(solve, jax.ShapeDtypeStruct(rows.shape[:1], limit.dtype), rows)
        )

    def _cuts(self) -> Callable[[jax.Array], jax.Array]:
        def solve(platform: str, rows: jax.Array) -> jax.Array:
            return batched.minimum_cuts(self.graph, general_kernel(self.graph, platform_of(platform) == "cpu"), rows)

        return batched.with_vmap_as_batch(
            lambda rows: for_platform(solve, jax.ShapeDtypeStruct(rows.shape, np.bool_), rows)
        )


_layout = lru_cache(maxsize=16)(_FlowLayout)


def _leaves(capacities: Any) -> list[Any]:
    return jax.tree.leaves(capacities) if isinstance(capacities, list | tuple) else [capacities]


def _numbers(capacities: Any) -> NDArray[Any]:
    try:
        array = np.asarray(capacities)
        if array.dtype.kind == "c":
            raise TypeError
        return array if array.dtype.kind in "iu" or array.dtype in (np.float32, np.float64) else array.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise InputError("capacities must be a rectangular array of real numbers") from None


def _followed_by(rows: jax.Array, rest: NDArray[Any]) -> jax.Array:
    return jnp.hstack([rows.astype(rest.dtype), jnp.broadcast_to(rest, (len(rows), len(rest)))])
