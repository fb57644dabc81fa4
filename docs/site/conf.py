"""Sphinx's settings for the manual. `make docs` builds it."""

import sys
from pathlib import Path

from cohortcast import __version__

sys.path.insert(0, str(Path(__file__).parent))

project = author = "cohortcast"
copyright = "The cohortcast contributors"
release = __version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "plain_markdown"]
include_patterns = ["*.md"]
default_role = "code"
smartquotes = False

myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_digits = myst_dmath_allow_space = False
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4

autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"

html_theme = "furo"
html_title = f"cohortcast {release}"
html_math_renderer = "mathml"
html_copy_source = html_use_index = False
html_static_path = ["manual.css"]
html_css_files = ["manual.css"]
