format_version: 1
sets:
- algorithm: hbmo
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
  verdict: 'Tuning did not help beyond what chance explains: a mean gap of 0.982%
    against the defaults'' 1.27% on 2 fresh runs (p = 0.25). So short a final can
    show no gain; raise tune.runs.'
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
- algorithm: ga
  algorithm_version: '1'
  variant: tuned
  sweep: stored
  scenarios:
  - park-6+growth=0.0013
  - park-6+growth=0.0043
  tuning_runs: 24
  score: 0.011915081350753871
  default_score: 0.016858078299021455
  score_meaning: mean gap to the proven optimum on 2 fresh runs
  helped: false
  verdict: 'Tuning did not help beyond what chance explains: a mean gap of 1.19% against
    the defaults'' 1.69% on 2 fresh runs (p = 0.25). So short a final can show no
    gain; raise tune.runs.'
  params:
    population: 52
    tournament: 3
    crossover: mixed
    crossover_probability: 0.07205
    mutations: 0.2401
    move_share: 0.9602
    elites: 2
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
- algorithm: climb
  algorithm_version: 1+e5ceca9bbb7c0f5d
  variant: tuned
  sweep: stored
  scenarios:
  - park-6+growth=0.0013
  - park-6+growth=0.0043
  tuning_runs: 24
  score: 0.017856325079961176
  default_score: 0.017856325079961176
  score_meaning: mean gap to the proven optimum on 2 fresh runs
  helped: false
  verdict: 'Tuning did not help: nothing beat the defaults on 2 fresh runs, so they
    are kept.'
  params:
    rate: 0.4
    step: short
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
