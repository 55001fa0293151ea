"""A compiler counts the body of a loop once. Here the turns are counted too, by running the program on the CPU."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import numpy as np
from jax import lax

from bench.accelerators.compilers import Compiled, compiled


@dataclass
class Loop:
    """A loop's body, or a whole program, with the loops directly inside it."""

    body: Any  # a closed jaxpr
    turns: int = 0  # in the whole run
    inner: list["Loop"] = field(default_factory=list)

    def count_turn(self) -> None:
        self.turns += 1

    def nested(self) -> list["Loop"]:
        """Every loop inside, the outer ones first."""
        return [each for loop in self.inner for each in (loop, *loop.nested())]

    def totals(self, target: str, once: Compiled | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The launches and the bytes [2] of all turns, and those that the compiler gives for one."""
        if once is None:
            turn = partial(jax.core.eval_jaxpr, self.body.jaxpr, self.body.consts)
            once = compiled(target, turn, *self.body.in_avals, carried=len(self.body.out_avals))
        inside = [loop.totals(target) for loop in self.inner]
        stated = np.array([once.launches, once.bytes])
        own = np.maximum(stated - sum(one for _, one in inside), 0)
        return self.turns * own + sum(every for every, _ in inside), stated


def counted(function: Callable[..., Any], arguments: tuple, smaller: tuple | None = None) -> Loop:
    """The loops of `function` on `arguments`, with the turns that they take there, or on `smaller` ones."""
    whole, _ = _traced(function, arguments)
    if whole.inner:
        small, traced = _traced(function, smaller or arguments)
        jax.block_until_ready(traced.lower().compile()(*jax.tree.leaves(smaller or arguments)))
        jax.effects_barrier()
        for loop, run in zip(whole.nested(), small.nested(), strict=True):
            loop.turns = run.turns
    return whole


def _traced(function: Callable[..., Any], arguments: tuple) -> tuple[Loop, Any]:
    whole = Loop(jax.make_jaxpr(function)(*arguments), turns=1)
    return whole, jax.jit(partial(_evaluate, whole.body, whole)).trace(*jax.tree.leaves(arguments))


def _evaluate(program: Any, around: Loop, *arguments: Any) -> list[Any]:
    known = dict(zip([*program.jaxpr.constvars, *program.jaxpr.invars], [*program.consts, *arguments], strict=True))

    def value(atom: Any) -> Any:
        return atom.val if hasattr(atom, "val") else known[atom]

    for step in program.jaxpr.eqns:
        results = _step(step, around, list(map(value, step.invars)))
        known.update(zip(step.outvars, results, strict=True))
    return list(map(value, program.jaxpr.outvars))


def _step(step: Any, around: Loop, inputs: list[Any]) -> list[Any]:
    name, options = step.primitive.name, step.params
    if name == "jit":
        return _evaluate(options["jaxpr"], around, *inputs)
    if name == "jaxnet_kernel":
        inside = jax.make_jaxpr(partial(options["function"], "gpu"))(*inputs)
        if "pallas_call" not in str(inside):
            return _evaluate(inside, around, *inputs)
    if name == "while":
        tested, fixed = options["cond_nconsts"], options["cond_nconsts"] + options["body_nconsts"]
        test = partial(jax.core.eval_jaxpr, options["cond_jaxpr"].jaxpr, [], *inputs[:tested])
        turn = _turn(options["body_jaxpr"], around, inputs[tested:fixed])
        return lax.while_loop(lambda carry: test(*carry)[0], turn, inputs[fixed:])
    if name == "scan" and _only_carries(step):
        fixed = len(inputs) - len(step.outvars)
        turn = _turn(options["jaxpr"], around, inputs[:fixed])
        return lax.fori_loop(0, options["length"], lambda _, carry: turn(carry), inputs[fixed:])
    results = step.primitive.bind(*inputs, **step.primitive.get_bind_params(options))
    return results if step.primitive.multiple_results else [results]


def _only_carries(scan: Any) -> bool:
    """Whether it slices no input and stacks no output."""
    body = scan.params["jaxpr"]
    inner, outer = [*body.in_avals, *body.out_avals], [each.aval for each in (*scan.invars, *scan.outvars)]
    return [each.shape for each in inner] == [each.shape for each in outer]


def _turn(body: Any, around: Loop, constants: list[Any]) -> Callable[[list[Any]], list[Any]]:
    loop = Loop(body)
    around.inner.append(loop)

    def turn(carry: list[Any]) -> list[Any]:
        loop.inner.clear()  # JAX may trace a body twice
        jax.debug.callback(loop.count_turn)
        return _evaluate(body, loop, *constants, *carry)

    return turn
