"""Build the manual as a site, with no network: python -m sphinx -W -q docs OUTDIR."""

import sys
from importlib import import_module

sys.dont_write_bytecode = True  # The build imports ncpoly, and must leave the checkout as it was.

project = "ncpoly"
release = import_module("ncpoly").__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
myst_heading_anchors = 3  # The anchors that GitHub makes, so that one link works in both places.
smartquotes = False  # They would turn the two hyphens of a flag into a dash.
default_role = "code"

autodoc_default_options = {"members": True, "inherited-members": "BaseException, tuple"}
autodoc_mock_imports = ["torch"]  # So that the site builds without it.
autodoc_typehints = "none"  # The docstrings give types as array shapes, which read better than the annotations.
autodoc_preserve_defaults = True
autosummary_generate = False  # It would write pages into docs/.
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]  # Allows "point_a, point_b", and a property listed there.
napoleon_use_rtype = False

html_theme = "furo"
html_title = f"ncpoly {release}"
html_show_copyright = False
html_copy_source = False
toc_object_entries_show_parents = "hide"
