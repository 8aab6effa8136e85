from gep_core.scenario.loading import Reading as Reading  # MOVED
from gep_core.scenario.references import TableReading as TableReading  # MOVED
