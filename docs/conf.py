"""The settings of the site that `make docs` builds."""

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers import TextLexer

project = "skpgym"
copyright = "The skpgym contributors"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "code"
napoleon_custom_sections = [("Attributes", "params_style")]
autodoc_typehints = "none"
autodoc_preserve_defaults = True
autodoc_member_order = "bysource"
autodoc_default_options = {"undoc-members": True}
html_theme = "furo"
html_title = "skpgym"
html_static_path = ["manual.css"]
html_css_files = ["manual.css"]
html_math_renderer = "mathml"  # Browsers draw it themselves, so the site works offline.


def _formula(writer, node):
    is_block = isinstance(node, nodes.math_block)
    markup = convert(node.astext(), display="block" if is_block else "inline")
    writer.body.append(f'<div class="formula">{markup}</div>' if is_block else markup)
    raise nodes.SkipNode


def _escape(app, what, name, thing, options, lines):
    """In a docstring, |x| is an absolute value and **options an argument."""
    lines[:] = [line.replace("|", "\\|").replace(" **options", " \\*\\*options") for line in lines]


def setup(app):
    app.add_html_math_renderer("mathml", (_formula, None), (_formula, None))
    app.add_lexer("csv", TextLexer)
    app.connect("autodoc-process-docstring", _escape)
