"""The compiled kernels, built from ``csrc/``. This folder holds their stubs."""

import pkgutil

__path__ = pkgutil.extend_path(__path__, __name__)
