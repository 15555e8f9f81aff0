"""The papers' figures beside ours: a status for each figure, and a verdict on each headline."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
