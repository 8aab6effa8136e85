from tests.sweeps.report.ledgers import swept as swept  # MOVED
from tests.sweeps.report.ledgers import ten_variants as ten_variants  # MOVED
