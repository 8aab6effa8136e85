from dashboards.escaping import cell_text as cell_text  # MOVED
from dashboards.escaping import printable as printable  # MOVED
from dashboards.numbers import p_clause as p_clause  # MOVED
from dashboards.numbers import percent as percent  # MOVED
from dashboards.phrases import counted as counted  # MOVED
from dashboards.phrases import listed as listed  # MOVED
from dashboards.phrases import settings as settings  # MOVED
