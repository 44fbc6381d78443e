"""The summary as one self-contained page."""

from pathlib import Path

import jinja2

from pipelines.report._tables import Summary


def write_report(summary: Summary, path: Path) -> None:
    """A reader sees the old page or the new one, never half of one."""
    source = Path(__file__).with_name("report.html.jinja").read_text(encoding="utf-8")
    page = jinja2.Environment(autoescape=True).from_string(source).render(summary=summary)
    path.parent.mkdir(exist_ok=True)
    partial = path.with_suffix(".partial")
    partial.write_text(page, encoding="utf-8")
    partial.replace(path)
