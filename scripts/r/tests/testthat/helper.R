suppressPackageStartupMessages(library(spatstat.model))

needs_program <- function() skip_if(!nzchar(Sys.which("mpi-gibbs")), "mpi-gibbs is not on the PATH")

strauss <- function(w = square(1), beta = 50, ...) {
  rmhmodel(cif = "strauss", par = list(beta = beta, gamma = 0.5, r = 0.03), w = w, ...)
}

job_of <- function(...) readLines(gibbs_job(folder = tempfile(), ...))

with_variables <- function(values, code) {
  before <- Sys.getenv(names(values), names = TRUE)
  on.exit(do.call(Sys.setenv, as.list(before)))
  do.call(Sys.setenv, as.list(values))
  code
}

# A folder of small shell scripts that stand in for programs.
stand_ins <- function(...) {
  folder <- tempfile("a b'c")
  dir.create(folder)
  scripts <- list(...)
  for (name in names(scripts)) {
    writeLines(c("#!/bin/sh", scripts[[name]]), file.path(folder, name))
    Sys.chmod(file.path(folder, name), "755")
  }
  folder
}
