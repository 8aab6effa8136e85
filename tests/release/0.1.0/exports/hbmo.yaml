format_version: 1
algorithm: hbmo
algorithm_version: '1'
variant: tuned
sweep: stored
scenarios:
- park-6+growth=0.0013
- park-6+growth=0.0043
tuning_runs: 24
score: 0.009817668155005385
default_score: 0.012677976038142205
score_meaning: mean gap to the proven optimum on 2 fresh runs
helped: false
verdict: 'Tuning did not help beyond what chance explains: a mean gap of 0.982% against
  the defaults'' 1.27% on 2 fresh runs (p = 0.25). So short a final can show no gain;
  raise tune.runs.'
params:
  drones: 3
  workers: 88
  queens: 7
  crossover_probability: 0.9553
  speed_decay: 0.7887
  energy_drop: 0.056
  spermatheca: 27
  broods: 43
  queen_feeding: 0.6133
  changed_elements: 4.622
  move_share: 0.965
budget:
  evaluations: 300
versions:
  python: 3.11.7
  gep-sweep: 0.1.0
  numpy: 2.4.6
  numba: 0.68.1
  scipy: 1.17.1
  optuna: 5.1.0
  ray: 2.61.0
  mlflow: 3.18.2
