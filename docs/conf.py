"""The site. In the checkout: sphinx-build --fail-on-warning --conf-dir docs . site

Its pages are README.md and docs/*.md, which hold nothing that a plain Markdown viewer cannot show.
Neither the build nor the site uses the network.
"""

import json
import re
import shutil
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

project = "sunshed"
extensions = ["myst_parser"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md"]
exclude_patterns = [".*", "site"]  # not searched for pages: a virtual environment is large
highlight_language = "text"
smartquotes = False  # they would turn --set into a dash, and change the quotes of TOML values

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4  # as GitHub spells them
myst_dmath_allow_space = False  # so that two sums of money are not taken for a formula

html_theme = "furo"
html_title = "sunshed"
html_math_renderer = "mathml"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False
html_use_index = False

_PAGES_SCRIPT = "search-pages.js"


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_write_math, None), (_write_math, None))
    app.connect("source-read", _add_navigation)
    app.connect("html-page-context", _load_pages_in_search)
    app.connect("build-finished", _add_index_page)
    app.connect("build-finished", _write_pages_script)


def _write_math(writer: HTML5Translator, node: nodes.Element) -> None:
    """Browsers draw MathML themselves, with no script."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    writer.body.append(convert(node.astext(), display=display))
    raise nodes.SkipNode


def _add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """The sidebar follows the tables under the README's "Docs". A page that they leave out fails the build."""
    if page != root_doc:
        return
    for section in source[0].partition("\n## Docs\n")[2].split("\n### ")[1:]:
        caption = section.splitlines()[0]
        entries = [f"{title} <{path}>" for title, path in re.findall(r"\[([^]]+)\]\((docs/[\w-]+)\.md\)", section)]
        source[0] += "\n".join(["", "```{toctree}", ":hidden:", f":caption: {caption}", *entries, "```", ""])


def _load_pages_in_search(app: Sphinx, page: str, *_: object) -> None:
    if page == "search":
        app.add_js_file(_PAGES_SCRIPT)


def _write_pages_script(app: Sphinx, error: Exception | None) -> None:
    """Search fetches each page for its excerpt, which browsers refuse from disk. This script answers in their place."""
    if error is not None:
        return
    articles = {}
    for page in sorted(app.env.found_docs):
        html = Path(app.outdir, f"{page}.html").read_text("utf-8")
        articles[f"./{page}.html"] = html[html.index("<article") : html.rindex("</article>")]
    script = f"const ARTICLES = {json.dumps(articles)};\nwindow.fetch = async (url) => new Response(ARTICLES[url]);\n"
    Path(app.outdir, "_static", _PAGES_SCRIPT).write_text(script, "utf-8")


def _add_index_page(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copyfile(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))
