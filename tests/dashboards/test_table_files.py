import re

from dashboards.document import ReportTable, numbers, text
from dashboards.table_files import as_latex

GRID_LABEL = "ga population=120,crossover_probability=0.95,tournament=4,elites=2"


def test_a_long_label_can_break_often_enough_to_stay_in_its_column():
    columns = [text("Variant", [GRID_LABEL]), text("Rival", ["x" * 84]), numbers("p", [1])]

    latex = as_latex(ReportTable("pairs", "pairs", "Pairs", "", columns))

    widths = [float(share) for share in re.findall(r"p\{([\d.]+)\\linewidth", latex)]
    assert len(widths) == 2
    assert sum(widths) < 0.9
    cells = [cell.replace(r"\_", "_") for cell in re.findall(r"raggedright (.*?)\\strut", latex)]
    pieces = [cell.split(r"\allowbreak{}") for cell in cells]
    assert list(map("".join, pieces)) == [GRID_LABEL, "x" * 84]
    assert max(len(word) for piece in pieces[0] for word in piece.split()) <= 12
    assert len(pieces[1]) > 5
