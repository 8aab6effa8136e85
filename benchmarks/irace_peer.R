# irace's side of `benchmarks.tuners`. For each run it writes a line that says what to run, and
# reads the score. Its last line is its choice.

library(irace)

arguments <- commandArgs(trailingOnly = TRUE)
parameters <- readParameters(text = arguments[1])
runs <- as.integer(arguments[4])
scores <- file("stdin", open = "r")

send <- function(...) {
  cat(..., "\n")
  flush(stdout())
}
values <- function(configuration) paste0(parameters$names, "=", configuration[parameters$names])

scenario <- list(
  parameters = parameters,
  initConfigurations = readConfigurationsFile(text = arguments[2], parameters = parameters),
  instances = seq_len(as.integer(arguments[3])),
  maxExperiments = runs,
  # With its own choice of 5 iterations, irace refuses fewer than 300 runs.
  nbIterations = if (runs < 300) 3L else 0L,
  seed = as.integer(arguments[5]),
  logFile = "",
  quiet = TRUE,
  targetRunner = function(experiment, scenario) {
    send("run", experiment$instance, experiment$seed, values(experiment$configuration))
    list(cost = as.numeric(readLines(scores, n = 1)))
  }
)
elites <- irace(defaultScenario(scenario))
send("choice", 0, 0, values(as.list(elites[1, ])))
