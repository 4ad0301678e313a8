"""The payoffs' compiled loops. Each file loads when first used, so that a command's help loads no compiler."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
