format_version: 1
sets:
- algorithm: hbmo
  algorithm_version: '1'
  variant: tuned
  sweep: stored
  scenarios:
  - valley+water=0.969
  - valley+water=0.964
  tuning_runs: 12
  score: 0.017818539201094982
  default_score: 0.019804813597171577
  score_meaning: mean gap to the proven optimum on 1 fresh runs
  helped: false
  verdict: 'Tuning did not help beyond what chance explains: a mean gap of 1.78% against
    the defaults'' 1.98% on 1 fresh run (p = 0.50). So short a final can show no gain;
    raise tune.runs.'
  params:
    drones: 21
    workers: 7
    queens: 5
    crossover_probability: 0.7861
    speed_decay: 0.785
    energy_drop: 0.1411
    spermatheca: 25
    broods: 52
    queen_feeding: 0.1869
    changed_elements: 1.037
    move_share: 0.5659
  budget:
    evaluations: 150
  versions:
    python: 3.11.7
    gep-sweep: 0.1.0
    numpy: 2.4.6
    numba: 0.68.1
    scipy: 1.17.1
    optuna: 5.1.0
    ray: 2.61.0
    mlflow: 3.18.2
    model: '1'
    exact solver: '1'
- algorithm: hbmo-memetic
  algorithm_version: '1'
  variant: tuned
  sweep: stored
  scenarios:
  - valley+water=0.969
  - valley+water=0.964
  tuning_runs: 12
  score: 0.0
  default_score: 0.0
  score_meaning: mean gap to the proven optimum on 1 fresh runs
  helped: false
  verdict: 'Tuning did not help: nothing beat the defaults on 1 fresh run, so they
    are kept.'
  params:
    drones: 20
    broods: 1
    wide_share: 0.2
    narrow_cells: 200
    wide_cells: 4000
    patience: 4
    rounds: 3
    batch: 12
    optimism: 1.0
    barren_generations: 30
  budget:
    evaluations: 150
  versions:
    python: 3.11.7
    gep-sweep: 0.1.0
    numpy: 2.4.6
    numba: 0.68.1
    scipy: 1.17.1
    optuna: 5.1.0
    ray: 2.61.0
    mlflow: 3.18.2
    model: '1'
    exact solver: '1'
- algorithm: ga
  algorithm_version: '1'
  variant: tuned
  sweep: stored
  scenarios:
  - valley+water=0.969
  - valley+water=0.964
  tuning_runs: 12
  score: 0.021280624780565555
  default_score: 0.021280624780565555
  score_meaning: mean gap to the proven optimum on 1 fresh runs
  helped: false
  verdict: 'Tuning did not help: nothing beat the defaults on 1 fresh run, so they
    are kept.'
  params:
    population: 70
    tournament: 3
    crossover: mixed
    crossover_probability: 0.9
    mutations: 1.0
    move_share: 0.5
    elites: 2
  budget:
    evaluations: 150
  versions:
    python: 3.11.7
    gep-sweep: 0.1.0
    numpy: 2.4.6
    numba: 0.68.1
    scipy: 1.17.1
    optuna: 5.1.0
    ray: 2.61.0
    mlflow: 3.18.2
    model: '1'
    exact solver: '1'
- algorithm: climb
  algorithm_version: 1+e5ceca9bbb7c0f5d
  variant: tuned
  sweep: stored
  scenarios:
  - valley+water=0.969
  - valley+water=0.964
  tuning_runs: 12
  score: 0.019866857126136003
  default_score: 0.028205192936604246
  score_meaning: mean gap to the proven optimum on 1 fresh runs
  helped: false
  verdict: 'Tuning did not help beyond what chance explains: a mean gap of 1.99% against
    the defaults'' 2.82% on 1 fresh run (p = 0.50). So short a final can show no gain;
    raise tune.runs.'
  params:
    rate: 0.1035
    step: short
  budget:
    evaluations: 150
  versions:
    python: 3.11.7
    gep-sweep: 0.1.0
    numpy: 2.4.6
    numba: 0.68.1
    scipy: 1.17.1
    optuna: 5.1.0
    ray: 2.61.0
    mlflow: 3.18.2
    model: '1'
    exact solver: '1'
