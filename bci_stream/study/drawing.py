"""Figures as PNG inside one self-contained page."""

import base64
import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
from matplotlib.figure import Figure

from bci_stream.core.files import write_atomically

_STYLE = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9.5,
    "legend.frameon": False,
    "text.parse_math": False,  # users' names stay text
}


def png(draw: Callable[[Figure], None], width: float, height: float, style: dict[str, Any] | None = None) -> bytes:
    """Sizes are in inches."""
    with matplotlib.rc_context(_STYLE | (style or {})):
        figure = Figure((width, height), dpi=130, layout="constrained")
        content = io.BytesIO()
        draw(figure)
        figure.savefig(content, format="png", metadata={"Software": None})
    return content.getvalue()


def picture(draw: Callable[[Figure], None], width: float, height: float) -> str:
    """A data URL."""
    return "data:image/png;base64," + base64.b64encode(png(draw, width, height)).decode()


def write_page(path: Path, template: str, **values: Any) -> None:
    loader = jinja2.PackageLoader("bci_stream.study")
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    write_atomically(path, environment.get_template(template).render(**values).encode("utf-8", "replace"))
