"""The parts as one self-contained page."""

import base64
import datetime as dt
import html
import json
import re
from importlib import metadata, resources
from pathlib import Path
from typing import Any, Literal

import numpy as np

from pipelines.report._attention import by_urgency
from pipelines.report._parts import Part

Edition = Literal["daily", "rebuilt", "as-published"]

# A file that has this near its start is ours to replace or remove.
SIGNATURE = '<meta name="generator" content="Tailrace">'

_MOST_BYTES = 11_500_000
_MOST_CARDS = 4
_SHORTEST_SHARED = 40
_HERE = Path(__file__).parent


class _Charts:
    """The figures as JSON, with each long list and the style written once for all of them."""

    def __init__(self) -> None:
        self.figures: list[str] = []
        self._shared: dict[str, int] = {}
        self._needs: list[int] = []
        """For each figure, how many shared values there were once it was added."""

    def add(self, figure: Any) -> int:
        layout = figure.layout.to_plotly_json()
        layout["template"] = self._share(layout["template"])
        data = [self._packed(trace.to_plotly_json()) for trace in figure.data]
        self.figures.append(_json({"data": data, "layout": layout}))
        self._needs.append(len(self._shared))
        return len(self.figures) - 1

    def _share(self, value: Any) -> dict[str, int]:
        return {"shared": self._shared.setdefault(_json(value), len(self._shared))}

    def _packed(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: self._packed(each) for key, each in value.items()}
        if not isinstance(value, np.ndarray):
            return value
        if value.dtype.kind == "f":  # seven digits are more than a chart can show
            text = base64.b64encode(value.astype("<f4").tobytes()).decode()
            shape = {"shape": ",".join(map(str, value.shape))} if value.ndim > 1 else {}
            return {"dtype": "f4", "bdata": text, **shape}
        return self._share(value) if len(value) >= _SHORTEST_SHARED else value

    def as_json(self, most_bytes: int) -> str:
        """The first figures, as many as fit. The page says so in place of any other."""
        shared = list(self._shared)
        shared_bytes = np.cumsum([0, *map(len, shared)])[self._needs]
        count = int((np.cumsum([len(f) for f in self.figures]) + shared_bytes <= most_bytes).sum())
        needed = shared[: self._needs[count - 1]] if count else []
        return f'{{"shared":[{",".join(needed)}],"figures":[{",".join(self.figures[:count])}]}}'


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.kind == "M":
        return np.datetime_as_string(value, "D").tolist()
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def _json(value: Any) -> str:
    """With no "<", nothing in it can end the script element that holds it."""
    return json.dumps(value, separators=(",", ":"), default=_plain).replace("<", "\\u003c")


def _long_date(day: dt.date) -> str:
    return f"{day:%A} {day.day} {day:%B %Y}"


def _whole_dates(text: str) -> str:
    """As HTML in which no line ends inside a date."""
    return re.sub(r"\d{4}-\d\d-\d\d", r"<time>\g<0></time>", html.escape(text))


def render(parts: list[Part], edition: Edition) -> str:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_HERE),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["whole_dates"] = _whole_dates
    charts, cards = _Charts(), [card for part in parts for card in part.cards]
    as_of = max((part.as_of for part in parts if part.as_of), default=None)
    body = environment.get_template("page.html.jinja").render(
        signature=SIGNATURE,
        as_of=as_of,
        heading=_long_date(as_of) if as_of else "No portfolio has results",
        edition=edition,
        now=dt.datetime.now(dt.UTC),
        published_at=max((part.published_at for part in parts if part.published_at), default=None),
        notices=by_urgency([notice for part in parts for notice in part.notices]),
        remarks=[remark for part in parts for remark in part.remarks],
        cards=cards,
        is_crowded=len(cards) > _MOST_CARDS,
        sections=[section for part in parts for section in part.sections],
        chart=charts.add,
        version=metadata.version("tailrace"),
    )
    library = resources.files("plotly").joinpath("package_data/plotly.min.js").read_text("utf-8")
    data = charts.as_json(_MOST_BYTES - len(body.encode()) - len(library))
    drawing = (_HERE / "page.js").read_text(encoding="utf-8")
    scripts = library, f"const CHARTS = {data};", drawing
    return "\n".join([body, *(f"<script>{each}</script>" for each in scripts), "</body></html>\n"])
