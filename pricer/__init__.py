"""Large-step Monte Carlo pricing under Heston, Bates and SABR.

The public names are listed in `__init__.pyi`. Each loads on first use, so that importing the package loads no compiler.
"""

import lazy_loader

from pricer import name_clash  # noqa: F401

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
