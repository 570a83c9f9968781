"""Run calibrations and keep what they measured."""

import lazy_loader

from gsc_lab import __version__ as __version__

# The public names are those in __init__.pyi. They load on first use, so that commands start fast.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
