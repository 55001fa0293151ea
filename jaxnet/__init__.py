"""Reliability and capacity expansion of flow networks whose links fail at random.

The public names are listed in `__init__.pyi`. Each is imported when it is first used, so importing jaxnet does not
import JAX, let alone configure it.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
