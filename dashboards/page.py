"""Writes a report as one self-contained HTML page without scripts."""

from base64 import b64encode
from collections.abc import Mapping

from jinja2 import Environment, PackageLoader, StrictUndefined

from dashboards.document import Chart, Document, ReportTable

MOST_ROWS_UNFOLDED = 30
MOST_ROWS = 2_500


def as_html(document: Document, svg_by_chart: Mapping[str, bytes]) -> str:
    environment = Environment(
        loader=PackageLoader("dashboards", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.tests["table"] = lambda block: isinstance(block, ReportTable)
    environment.tests["chart"] = lambda block: isinstance(block, Chart)
    return environment.get_template("page.html").render(
        document=document,
        images={name: b64encode(svg).decode() for name, svg in svg_by_chart.items()},
        most_rows_unfolded=MOST_ROWS_UNFOLDED,
        most_rows=MOST_ROWS,
    )
