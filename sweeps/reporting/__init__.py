from sweeps.report import load_tables as load_tables  # MOVED
from sweeps.report import print_summary as print_summary  # MOVED
from sweeps.report import write_report as write_report  # MOVED
