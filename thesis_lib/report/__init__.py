"""What a notebook uses: claims, measures, tables, figures and the plot style."""

import lazy_loader

# Commands read this package too, and should not wait for NumPy, Matplotlib and IPython to load.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
