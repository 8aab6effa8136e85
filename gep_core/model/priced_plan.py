from gep_core.model.plan import Plan as Plan  # MOVED
from gep_core.model.plan import PricedPlan as PricedPlan  # MOVED
from gep_core.model.plan import Violation as Violation  # MOVED
