# Open a planar archive as spatstat point patterns.
#
#   Rscript scripts/recipes/archive.R strauss.h5        or, in R:  source("scripts/recipes/archive.R")

suppressPackageStartupMessages({
  library(hdf5r)
  library(spatstat.geom)
})

# The value of a key in JSON text, where that value is a number or nested lists of numbers.
json_numbers <- function(text, key) {
  found <- regmatches(text, regexec(sprintf('"%s": *([][0-9eE+., -]*[]0-9])', key), text))[[1]]
  if (length(found) == 0) return(NULL)
  eval(str2lang(gsub("]", ")", gsub("[", "list(", found[2], fixed = TRUE), fixed = TRUE)), baseenv())
}

# spatstat wants open rings, with outlines anticlockwise and holes clockwise.
as_ring <- function(vertices, hole) {
  xy <- matrix(unlist(vertices[-1]), nrow = 2)
  after <- c(2:ncol(xy), 1)
  dx <- xy[1, after] - xy[1, ]
  clockwise <- sum(dx * (xy[2, after] + xy[2, ] - 2 * xy[2, 1])) > 0
  if (clockwise != hole) xy <- xy[, ncol(xy):1]
  list(x = xy[1, ], y = xy[2, ])
}

archive_window <- function(file) {
  text <- h5attr(file, "provenance")
  text <- substring(text, regexpr('"window": *[{]', text))
  parts <- json_numbers(text, "polygon")
  if (!is.null(parts)) {
    rings <- lapply(parts, function(part) Map(as_ring, part, hole = seq_along(part) > 1))
    return(owin(poly = unlist(rings, recursive = FALSE)))
  }
  origin <- unlist(json_numbers(text, "origin"))
  end <- origin + unlist(json_numbers(text, "box"))
  owin(c(origin[1], end[1]), c(origin[2], end[2]))
}

# Sample k, counted from 0 as in Python. Types become a factor, and radii numeric marks.
read_ppp <- function(path, k = 0) {
  file <- H5File$new(path, mode = "r")
  on.exit(file$close_all())
  if (!file$exists("points") || file[["points"]]$dims[1] != 2) stop("a ppp needs a planar point process")
  samples <- file[["offsets"]]$dims - 1
  if (k < 0 || k >= samples) stop("the samples are numbered 0 to ", samples - 1)
  ends <- as.numeric(file[["offsets"]][k + 1:2])
  rows <- ends[1] + seq_len(ends[2] - ends[1])
  if (length(rows) == 0) return(ppp(numeric(0), numeric(0), window = archive_window(file)))
  xy <- file[["points"]][, rows, drop = FALSE] # R sees the axes in reverse order
  marks <- if (file$exists("marks")) file[["marks"]][rows]
  ppp(xy[1, ], xy[2, ], window = archive_window(file), marks = if (is.integer(marks)) factor(marks) else marks)
}

if (sys.nframe() == 0) {
  arguments <- commandArgs(trailingOnly = TRUE)
  if (!length(arguments) %in% 1:2) stop("usage: Rscript archive.R ARCHIVE [SAMPLE]")
  pattern <- read_ppp(arguments[1], as.numeric(c(arguments, 0)[2]))
  print(pattern)
  cat(sprintf("area %.9g, least distance %.9g\n", area(pattern), minnndist(pattern)))
}
