"""Programs lowered for a platform that is not here, and what must not be in them."""

import re

import jax


def lowered(platform, function, *arguments):
    return jax.jit(function).trace(*arguments).lower(lowering_platforms=(platform,)).as_text()


def exported(platform, function, *arguments):
    return jax.export.export(jax.jit(function), platforms=[platform])(*arguments).mlir_module()


def faults(module):
    """Values of 64 bits, callbacks and CPU hints. Attributes such as padding widths are always 64-bit, and pass."""
    code = re.sub(r"dense<[^>]*> : tensor<[0-9x]*i64>", "", module)
    return re.findall(r"tensor<(?:\d+x)*(?:u?i64|f64)>|callback|infeed|outfeed|xla_cpu", code)
