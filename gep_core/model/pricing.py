from gep_core.model.evaluation import evaluate as evaluate  # MOVED
