gibbs_simulate <- function(fit, nsim = 1, seed = NULL, boundary = c("free", "periodic", "stationary"),
                           approximate = FALSE, ranks = 1, ..., window = NULL, dimyx = NULL, out = NULL) {
  boundary <- match.arg(boundary)
  ranks <- whole(ranks, "ranks", 1)
  if (!isTRUE(approximate) && !isFALSE(approximate)) refuse("approximate must be TRUE or FALSE")
  options <- checked_options(list(...))
  if ("samples" %in% names(options)) refuse("give the number of samples as nsim")
  options$samples <- whole(nsim, "nsim", 1)
  options$seed <- if (is.null(seed)) sample.int(2^48, 1) else whole(seed, "seed", 0)
  options$approximate <- approximate
  options$progress <- "none"
  if (!is.null(out)) out <- checked_path(out, "out")
  law <- law_of(fit, window, checked_dimyx(dimyx))

  folder <- tempfile("mpigibbs", tmpdir = tempdir(check = TRUE))
  dir.create(folder)
  on.exit(unlink(folder, recursive = TRUE, expand = FALSE))
  if (is.null(out)) out <- file.path(folder, "samples.h5")
  job <- write_job(law, folder, boundary, options)
  run_program(c("sample", paste0("--config=", job), paste0("--out=", out)), ranks)
  clip <- law$window$type == "mask" && boundary == "stationary"
  as_patterns(read_archive(out), law$window, law$types, clip)
}
