"""The manual as a site. `make docs` builds it, and a broken link is an error."""

from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert

project = "mposhc"
html_title = "mposhc"
html_theme = "furo"
html_show_copyright = False
html_math_renderer = "mathml"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "signature"
python_use_unqualified_type_names = True
maximum_signature_line_length = 90
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"


def _write_math(writer: Any, node: nodes.Element) -> None:
    """As MathML, so that the site needs no script from the network."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    math = convert(node.astext(), display=display)
    writer.body.append(f"<p>{math}</p>" if display == "block" else math)
    raise nodes.SkipNode


def _add_pages(app: Any, name: str, source: list[str]) -> None:
    """The front page is the README, and the side bar follows its tables of pages."""
    if name == "index":
        readme = (Path(app.srcdir).parent / "README.md").read_text("utf-8").replace("](docs/", "](")
        source[0] = readme
        for table in readme.partition("## Manual")[2].split("\n\n"):
            if table.startswith("|"):
                pages = [link.partition(".md")[0] for link in table.split("](")[1:]]
                head = ["", "```{toctree}", ":hidden:", f":caption: {table.split('|')[1].strip()}"]
                source[0] += "\n".join([*head, *pages, "```"])


def setup(app: Any) -> None:
    app.add_html_math_renderer("mathml", (_write_math, None), (_write_math, None))
    app.connect("source-read", _add_pages)
