from jaxnet.network.histogram import Histogram

__all__ = ["Histogram"]
