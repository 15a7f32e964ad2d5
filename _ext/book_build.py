"""What this book changes in Jupyter Book's build, such as building one chapter alone."""

import os
import re
from typing import Any

from sphinx.application import Sphinx
from sphinx.config import Config

_CHAPTER = os.environ.get("BNPLIB_CHAPTER")

_FRONT_MATTER = re.compile(r"\A---\n.*?\n---\n", re.DOTALL)
_CODE_CELL = re.compile(r"^(`{3,})\{code-cell\}.*?^\1$", re.DOTALL | re.MULTILINE)
_EVAL_ROLE = re.compile(r"\{eval\}`[^`]*`")


def _keep_only_prose(app: Sphinx, docname: str, source: list[str]) -> None:
    """Strip the code from the other pages. Their prose stays, so that links to it resolve."""
    if docname != f"chapters/{_CHAPTER}":
        prose = _CODE_CELL.sub("*Not run in this build.*", _FRONT_MATTER.sub("", source[0]))
        source[0] = _EVAL_ROLE.sub("…", prose)


def _allow_missing_figures(app: Sphinx, config: Config) -> None:
    config.suppress_warnings = [*config.suppress_warnings, "ref.numref"]


def _drop_thebe(app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    """Remove the unused live-code scripts, which load twice and raise an error in the browser."""
    scripts = context["script_files"]
    scripts[:] = [s for s in scripts if "thebe" not in f"{s.filename}{s.attributes}".lower()]


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    os.environ["BNPLIB_PROGRESS"] = "0"  # the chapters' kernels inherit it
    app.connect("html-page-context", _drop_thebe)
    if _CHAPTER:
        app.connect("config-inited", _allow_missing_figures)
        app.connect("source-read", _keep_only_prose)
    return {"parallel_read_safe": True}
