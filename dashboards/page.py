"""Writes a report as one self-contained HTML page, from which its files can be downloaded."""

import hashlib
import io
import re
from base64 import b64encode
from collections.abc import Mapping
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from jinja2 import Environment, PackageLoader, StrictUndefined

from dashboards.document import Chart, Document, ReportTable
from dashboards.table_files import chart_files, table_files
from dashboards.table_layout import interval_lines, least_width, measure, split_to_fit

MOST_ROWS_UNFOLDED = 30
MOST_ROWS_PRINTED_FOLDED = 100
MOST_ROWS = 2_500
DIGITS_ACROSS_A4 = 100
MOST_BYTES_UNZIPPED = 500_000
MEDIA_TYPES = {
    "csv": "text/csv",
    "tex": "application/x-tex",
    "svg": "image/svg+xml",
    "zip": "application/zip",
}

# MLflow shows the page in a sandboxed frame, where the browser refuses links and downloads. There
# this script follows the page's own links, and says where the files are.
ON_CLICK = (
    "const link = event.target.closest('a');"
    " if (link && top !== self && self.origin === 'null') {"
    " if (link.download) link.parentNode.classList.add('framed');"
    " else { event.preventDefault(); document.querySelector(link.hash).scrollIntoView(); } }"
)


def as_html(
    document: Document,
    svg_by_chart: Mapping[str, bytes],
    files: Mapping[str, bytes] | None = None,
    figure_width_mm: float | None = None,
) -> str:
    """The page. Sections without blocks are left out.

    `files` is what `table_files` gives for the document. Without it, a table's CSV file holds its
    cells as they are shown.
    """
    environment = Environment(
        loader=PackageLoader("dashboards", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.tests["table"] = lambda block: isinstance(block, ReportTable)
    environment.tests["chart"] = lambda block: isinstance(block, Chart)
    sections = [section for section in document.sections if section.blocks]
    files = {
        **(table_files(document, {}) if files is None else files),
        **chart_files(document),
        **{f"{name}.svg": svg for name, svg in svg_by_chart.items()},
    }
    return environment.get_template("page.html").render(
        document=document,
        sections=sections,
        files=files,
        figure_width_mm=figure_width_mm,
        embedded=lambda name: _embedded(name, files[name]),
        parts_of=lambda columns: split_to_fit(measure(columns, DIGITS_ACROSS_A4), DIGITS_ACROSS_A4),
        least_width=least_width,
        is_tall=_is_tall,
        pieces=_pieces,
        interval_lines=interval_lines,
        on_click=ON_CLICK,
        on_click_hash=b64encode(hashlib.sha256(ON_CLICK.encode()).digest()).decode(),
        most_rows_unfolded=MOST_ROWS_UNFOLDED,
        most_rows_printed_folded=MOST_ROWS_PRINTED_FOLDED,
        most_rows=MOST_ROWS,
    )


def _is_tall(svg: bytes) -> bool:
    """Whether a figure would be illegible if it were shrunk to fit one printed page."""
    size = re.search(rb'viewBox="0 0 ([\d.]+) ([\d.]+)"', svg)
    return size is not None and float(size[2]) > 1.6 * float(size[1])


def _pieces(text: str) -> list[str]:
    """Splits a long name, such as a grid point's label, where a line may break."""
    return re.split(r"(?<=[,+_])(?=[a-zA-Z])", text) if re.search(r"\S{24}", text) else [text]


def _embedded(name: str, content: bytes) -> tuple[str, str]:
    """A file's name and its data URL. A large table is zipped, so the page can be mailed."""
    if name.endswith((".csv", ".tex")) and len(content) > MOST_BYTES_UNZIPPED:
        with ZipFile(buffer := io.BytesIO(), "w") as archive:
            archive.writestr(ZipInfo(name), content, ZIP_DEFLATED)
        name, content = f"{name}.zip", buffer.getvalue()
    media_type = MEDIA_TYPES[name.rpartition(".")[2]]
    return name, f"data:{media_type};base64,{b64encode(content).decode()}"
