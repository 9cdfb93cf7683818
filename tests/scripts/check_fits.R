# Each fit of scripts/benchmarks/fits.R runs with one call, and agrees with long chains of spatstat's rmh.
#
#   Rscript tests/scripts/check_fits.R [FIT ...]        from the checkout, with mpigibbs installed
#
# MPI_GIBBS_THOROUGH=1 draws ten times as many samples. rmh-values.csv has the mean count and the mean
# nearest-neighbour distance with a free boundary, and their standard errors, from 12 chains for each fit.

source("scripts/benchmarks/fits.R")
options(warn = 1)

LIMIT <- 4.5 # combined standard errors
SAMPLES <- if (nzchar(Sys.getenv("MPI_GIBBS_THOROUGH"))) 300 else 30
REFERENCE <- read.csv("tests/scripts/rmh-values.csv", row.names = "fit")

# rmh measures areas on a 16 by 16 grid, and its area-interaction counts run up to 4 % above exact ones.
# Distances go with the inverse root of the count.
AREA_EXCESS <- c(count = 1.04, nndist = 1.04^-0.5)

# By how many standard errors the mean lies outside the interval from `expected` to `expected / excess`.
deviation <- function(values, expected, error, excess) {
  ends <- range(expected, expected / excess)
  (mean(values) - min(max(mean(values), ends[1]), ends[2])) / sqrt(var(values) / length(values) + error^2)
}

passes <- function(name) {
  fit <- eval(FITS[[name]])
  known <- name %in% rownames(REFERENCE)
  start <- proc.time()[[3]]
  X <- mpigibbs::gibbs_simulate(fit, nsim = if (known) SAMPLES else 2, seed = 1, approximate = TRUE)
  cat(sprintf("%-26s %-10s %5.1f s", name, attr(X, "provenance")$method, proc.time()[[3]] - start))
  values <- list(count = sapply(X, npoints), nndist = sapply(X, function(x) mean(nndist(x))))
  good <- all(values$count > 0, sapply(X, function(x) all(inside.owin(x, w = Window(fit)))))
  for (statistic in names(values)) {
    found <- values[[statistic]]
    cat(sprintf("  %s %-9.5g", statistic, mean(found)))
    if (!known) next
    expected <- REFERENCE[name, statistic]
    excess <- if (fit$interaction$creator == "AreaInter") AREA_EXCESS[[statistic]] else 1
    z <- deviation(found, expected, REFERENCE[name, paste0(statistic, "_se")], excess)
    cat(sprintf(" %+5.1f %%, z %+5.1f", 100 * (mean(found) / expected - 1), z))
    good <- good && isTRUE(abs(z) <= LIMIT)
  }
  cat(if (!good) "  FAILED", "\n", sep = "")
  good
}

chosen <- commandArgs(trailingOnly = TRUE)
stopifnot(chosen %in% names(FITS), rownames(REFERENCE) %in% names(FITS))
results <- vapply(if (length(chosen)) chosen else names(FITS), function(name) isTRUE(try(passes(name))), NA)
cat(sprintf("fits: %d passed, %d failed\n", sum(results), sum(!results)))
quit(status = as.integer(!all(results)))
