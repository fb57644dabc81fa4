"""Population projections by age and sex.

`cohortcast.run("examples/lesotho")["totals"]` is a pyarrow.Table. See docs/python.md.
"""

import importlib as _importlib
import typing as _typing

from cohortcast_proto import __version__ as __version__

if _typing.TYPE_CHECKING:
    from cohortcast._public import *  # noqa: F403
else:
    # Loaded on first use, so that the command line answers --help and Ctrl-C at once.
    def __getattr__(name):
        public = _importlib.import_module("cohortcast._public")
        if name != "__all__" and name not in getattr(public, "__all__", ()):
            raise AttributeError(f"module 'cohortcast' has no attribute {name!r}")
        globals()[name] = getattr(public, name)
        return globals()[name]

    def __dir__():
        return __getattr__("__all__")
