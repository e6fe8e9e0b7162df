"""The site: Markdown pages by MyST, and the reference from numpydoc docstrings."""

import diag2trid

project = html_title = "diag2trid"
release = diag2trid.__version__

extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc"]
html_theme = "furo"
html_show_copyright = False

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

autodoc_typehints = "none"  # the docstrings give types and shapes
default_role = "literal"
numpydoc_show_class_members = False
