# Time one fit of fits.R, by mpigibbs and by simulate.ppm, and print the result as JSON.
#
#   Rscript time_fit.R FIT SAMPLES LONGEST SHORTEST        in this folder; without arguments, list the fits

source("fits.R")
arguments <- commandArgs(trailingOnly = TRUE)
if (!length(arguments)) {
  cat(jsonlite::toJSON(names(FITS)))
  quit()
}
fit <- eval(FITS[[arguments[1]]])
samples <- as.numeric(arguments[2])
longest <- as.numeric(arguments[3])
shortest <- as.numeric(arguments[4])

ours <- function(nsim) {
  call <- function() suppressWarnings(mpigibbs::gibbs_simulate(fit, nsim, seed = 1, approximate = TRUE))
  wall <- system.time(X <- call())[[3]]
  stored <- attr(X, "provenance")
  list(
    drawn = nsim, wall = wall, each = stored$timings$total / nsim, exact = attr(X, "exact"),
    method = stored$method, agreed = !isFALSE(stored$diagnostics$agreed)
  )
}

# The first call compiles whatever is missing. Each short run bounds the cost of a sample from above.
result <- ours(1)
result <- ours(2)
repeat {
  affordable <- min(samples, floor(longest / result$each))
  if (affordable < min(samples, 2 * result$drawn)) break
  result <- ours(affordable)
  if (affordable == samples) break
}
result$seconds <- result$wall + (samples - result$drawn) * result$each

# The time of a call without its patterns is taken out, so that scaling does not multiply it.
set.seed(1)
theirs <- function(nsim, ...) system.time(simulate(fit, nsim, progress = FALSE, ...))[[3]]
setup <- min(replicate(2, theirs(1, nrep = 1)))
nsim <- 1
while ((spent <- theirs(nsim) - setup) < shortest) nsim <- ceiling(1.3 * nsim * shortest / max(spent, 0.05))
result$spatstat <- setup + samples * spent / nsim

cat(jsonlite::toJSON(result, auto_unbox = TRUE, digits = NA))
