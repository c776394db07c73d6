"""Sphinx's settings for `make docs`.

The source folder is the repository's root, so a relative link means what it does on a git host.
"""

import re

from sphinx.application import Sphinx

import campaign

project = "svdchisq"
release = campaign.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

root_doc = "README"
include_patterns = ["*.md", "docs/**"]
# Give every heading the anchor that GitHub gives it.
myst_heading_anchors = 6
highlight_language = "none"

# The package imports most public names on use, and autodoc would silently leave those out.
vars(campaign).update({name: getattr(campaign, name) for name in campaign.__all__})
autodoc_member_order = "bysource"

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
html_copy_source = False

# The sidebar. A page that is missing here fails the build.
SECTIONS = {
    "Tasks": "docs/start docs/study docs/search docs/network docs/catalogue docs/rerank docs/vet "
    "docs/score docs/clusters",
    "Background": "docs/method docs/odds docs/results docs/performance",
    "Reference": "docs/config docs/inputs docs/outputs docs/own-statistics docs/api",
    "Project": "CHANGELOG CONTRIBUTING docs/development",
}


def add_contents(app: Sphinx, page: str, source: list[str]) -> None:
    """List every page in the sidebar, without Sphinx's markup in README.md itself."""
    if page == root_doc:
        for caption, pages in SECTIONS.items():
            entries = "\n".join(pages.split())
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```\n"


def keep_bars(
    app: Sphinx, kind: str, name: str, member: object, options: object, lines: list[str]
) -> None:
    """In our docstrings |z| is a modulus, which reStructuredText would take for a substitution."""
    # Literal text is matched first and put back as it was.
    lines[:] = [re.sub(r"(``.*?``|\\\|)|\|", lambda m: m[1] or r"\|", line) for line in lines]


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_contents)
    app.connect("autodoc-process-docstring", keep_bars)
