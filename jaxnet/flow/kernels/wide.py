"""Whole numbers of more than 32 bits, as several 32-bit words: a TPU has no wider type, and Pallas cannot feign one.

An *amount* is a plain array or a `Wide`. The functions here take either, so that a kernel is written once for both.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

Amount = Any
_BITS = 32


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Wide:
    """Unsigned. Sums and differences wrap around, as a machine's do. The other operand may be a Python integer."""

    limbs: tuple[Any, ...]  # uint32 arrays of one shape, the least significant first

    dtype = np.dtype(np.uint64)  # what it stands for

    @property
    def shape(self) -> tuple[int, ...]:
        return self.limbs[0].shape

    @property
    def T(self) -> "Wide":
        return each(lambda limb: limb.T, self)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> "Wide":
        return each(lambda limb: limb[index], self)

    def __add__(self, other: Amount) -> "Wide":
        limbs, carry = [], None
        for left, right in self._beside(other):
            plain = left + right
            limbs.append(plain if carry is None else jnp.where(carry, plain + np.uint32(1), plain))
            carry = plain < left if carry is None else (plain < left) | (limbs[-1] < plain)
        return Wide(tuple(limbs))

    def __sub__(self, other: Amount) -> "Wide":
        limbs, borrow = [], None
        for left, right in self._beside(other):
            limbs.append(left - right if borrow is None else jnp.where(borrow, left + ~right, left - right))
            borrow = left < right if borrow is None else (left < right) | (borrow & (left == right))
        return Wide(tuple(limbs))

    def __lt__(self, other: Amount) -> Any:
        less = None
        for left, right in self._beside(other):
            less = left < right if less is None else (left < right) | (less & (left == right))
        return less

    def __gt__(self, other: Amount) -> Any:
        return like(self, other) < self

    def __ge__(self, other: Amount) -> Any:
        return ~(self < other)

    def _beside(self, other: Amount) -> Any:
        return zip(self.limbs, like(self, other).limbs, strict=True)


each: Callable[..., Any] = jax.tree.map
"""Apply a function that only moves elements about."""


def like(model: Amount, value: Amount) -> Amount:
    """`value`, which must fit, in the type of `model`. Between 64 bits and limbs, use `split` and `joined`."""
    if isinstance(value, int):
        return split(np.uint64(value), len(model.limbs)) if isinstance(model, Wide) else model.dtype.type(value)
    limbs = value.limbs if isinstance(value, Wide) else (value,)
    if not isinstance(model, Wide):
        return limbs[0].astype(model.dtype)
    kept = tuple(limb.astype(np.uint32) for limb in limbs[: len(model.limbs)])
    return Wide(kept + tuple(jnp.zeros_like(kept[0]) for _ in model.limbs[len(kept) :]))


def split(array: Any, count: int = 2) -> Wide:
    """A 64-bit array, of NumPy or of JAX, in `count` limbs."""
    low, high = array.astype(np.uint32), (array >> np.uint64(_BITS)).astype(np.uint32)
    return Wide((low, high, *[low ^ low] * (count - 2)))


def narrowed(tree: Any) -> Any:
    """A pytree with each of its uint64 arrays split."""
    return each(lambda leaf: split(leaf) if leaf.dtype == np.uint64 else leaf, tree)


def joined(amount: Amount) -> Any:
    """A plain array, of NumPy or of JAX."""
    if not isinstance(amount, Wide):
        return amount
    return amount.limbs[0].astype(np.uint64) | amount.limbs[1].astype(np.uint64) << np.uint64(_BITS)


def on_limbs(function: Callable[..., Amount], first: Amount, *others: Any) -> Amount:
    """Call a `function` that takes no 64-bit array. The result has the form of the `first` argument."""
    if isinstance(first, Wide) or first.dtype != np.uint64:
        return function(first, *others)
    return joined(function(*narrowed((first, *others))))


def on_words(function: Callable[..., Amount], first: Amount, *others: Any) -> Amount:
    """Likewise, for one that takes no `Wide` amount."""
    if not isinstance(first, Wide):
        return function(first, *others)
    with jax.enable_x64(True):
        return split(function(*each(joined, (first, *others), is_leaf=lambda node: isinstance(node, Wide))))


def where(condition: Any, chosen: Amount, other: Amount) -> Amount:
    other = like(chosen, other) if isinstance(other, int) else other
    return each(lambda *limbs: jnp.where(condition, *limbs), chosen, other)


def minimum(left: Amount, right: Amount) -> Amount:
    return where(left < right, left, right) if isinstance(left, Wide) else jnp.minimum(left, right)


def spread(amount: Amount, shape: tuple[int, ...]) -> Amount:
    return each(lambda limb: jnp.broadcast_to(limb, shape), amount)


def stacked(amounts: list[Amount]) -> Amount:
    return each(lambda *limbs: jnp.stack(limbs), *amounts)


def rows_at(amount: Amount, rows: Any) -> Amount:
    """`amount[rows]` for rows that are known to exist."""
    return each(lambda limb: limb.at[rows].get(mode="promise_in_bounds", wrap_negative_indices=False), amount)


def is_negative(amount: Amount) -> Any:
    """Whether it is below zero, read as a two's complement."""
    top = jax.tree.leaves(amount)[-1]
    return top > top.dtype.type(np.iinfo(top.dtype).max // 2)


def total(amount: Amount) -> Wide:
    """The sum over the first axis, with one more limb so that it cannot overflow."""
    zero = Wide((np.uint32(0),) * (len(jax.tree.leaves(amount)) + 1))
    return lax.reduce(like(zero, amount), zero, Wide.__add__, (0,))


def count_below(points: Amount, amounts: Amount) -> jax.Array:
    """How many of the ascending `points` [points] lie below each of `amounts` [...]."""
    if not isinstance(points, Wide):
        return jnp.searchsorted(points, amounts).astype(jnp.int32)
    found = jnp.zeros(amounts.shape, jnp.int32)
    for bit in reversed(range(len(points).bit_length())):
        further = jnp.minimum(found + (1 << bit), len(points))
        found = jnp.where(rows_at(points, further - 1) < amounts, further, found)
    return found
