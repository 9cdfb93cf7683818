# The job file and its inputs.

numerals <- function(x) sprintf("%.17g", as.numeric(x))

bracketed <- function(items) paste0("[", paste(items, collapse = ", "), "]")

# Only printable ASCII is written as it is, so the file does not depend on the locale.
toml_string <- function(text) {
  codes <- utf8ToInt(if (Encoding(text) != "latin1" && validUTF8(text)) text else enc2utf8(text))
  if (anyNA(codes)) refuse("the name ", encodeString(text, quote = "'"), " is not valid text")
  plain <- codes >= 32 & codes < 127 & !codes %in% utf8ToInt("\"\\")
  paste0('"', paste(ifelse(plain, intToUtf8(codes, multiple = TRUE), sprintf("\\U%08X", codes)), collapse = ""), '"')
}

# I() makes a list of a single value.
toml_value <- function(value) {
  if (is.matrix(value)) return(bracketed(apply(value, 1, function(row) bracketed(numerals(row)))))
  items <- if (is.character(value)) {
    vapply(value, toml_string, "")
  } else if (is.logical(value)) {
    tolower(value)
  } else {
    tolower(numerals(value))
  }
  if (length(items) == 1 && !inherits(value, "AsIs")) items else bracketed(items)
}

toml_lines <- function(keys) {
  flat <- keys[names(keys) != "parts"]
  for (key in names(Filter(anyNA, flat))) refuse("the model's ", key, " is NA")
  parts <- lapply(keys[["parts"]], function(part) c("", "[[parts]]", toml_lines(part)))
  c(paste(names(flat), "=", vapply(flat, toml_value, "")), unlist(parts))
}

# The user's further options of `mpi-gibbs sample`, by the names that a job file has for them.
checked_options <- function(options) {
  options <- Filter(Negate(is.null), options)
  if (!length(options)) return(list())
  if (is.null(names(options)) || !all(grepl("^[a-z][a-z0-9_.-]*$", names(options)))) {
    refuse("further arguments must be named options of 'mpi-gibbs sample', such as sweeps = 500")
  }
  names(options) <- chartr("_.", "--", names(options))
  for (key in names(options)) {
    value <- options[[key]]
    if (!(is.numeric(value) || is.character(value) || is.logical(value)) || !length(value) || anyNA(value)) {
      refuse(key, " must be numbers, text, TRUE or FALSE")
    }
    if (key %in% c("given", "repeat") && is.character(value)) options[[key]] <- normalizePath(value, mustWork = FALSE)
  }
  options
}

write_job <- function(law, folder, boundary, options) {
  window <- law$window
  if (boundary == "periodic" && window$type != "rectangle") refuse("only a rectangle can be periodic")
  if (boundary == "stationary" && length(law$trends)) {
    warning("with boundary = \"stationary\" the trend counts as 0 beyond its image", call. = FALSE)
  }
  keys <- model_keys(law$terms, law$types)
  first_order <- activity_and_rasters(law, boundary)
  keys$activity <- first_order$activity
  if (window$type == "polygonal") {
    keys$window <- "window.geojson"
    write_polygon(window, file.path(folder, keys$window))
    window <- spatstat.geom::boundingbox(window)
  } else {
    keys$box <- c(diff(window$xrange), diff(window$yrange))
    keys$origin <- c(window$xrange[1], window$yrange[1])
  }
  keys$boundary <- boundary
  keys$trend <- unlist(lapply(seq_along(first_order$rasters), function(k) {
    write_raster(first_order$rasters[[k]], window, folder, paste0("trend-", k))
  }))
  for (key in intersect(names(options), c(names(keys), "box", "origin", "trend", "types", "parts", "kappa0"))) {
    refuse("'", key, "' comes from the fit, and cannot be given as an option")
  }
  path <- file.path(folder, "job.toml")
  writeLines(toml_lines(c(keys, options)), path)
  path
}

checked_dimyx <- function(dimyx) {
  if (is.null(dimyx)) return(NULL)
  if (!length(dimyx) %in% 1:2) refuse("dimyx must be one or two numbers of pixels")
  vapply(rep_len(dimyx, 2), whole, 0, name = "dimyx", least = 1)
}

whole <- function(value, name, least) {
  if (!is.numeric(value) || length(value) != 1 || !isTRUE(value >= least && value <= 2^53 && value %% 1 == 0)) {
    refuse(name, " must be a whole number, at least ", least)
  }
  as.numeric(value)
}

gibbs_job <- function(fit, folder, boundary = c("free", "periodic", "stationary"), ..., window = NULL,
                      dimyx = NULL) {
  boundary <- match.arg(boundary)
  options <- checked_options(list(...))
  law <- law_of(fit, window, checked_dimyx(dimyx))
  if (law$window$type == "mask" && boundary == "stationary") {
    warning("the job draws the mask's whole frame; clip its samples to the mask", call. = FALSE)
  }
  if (!dir.exists(folder) && !dir.create(folder, recursive = TRUE)) refuse("cannot create the folder ", folder)
  write_job(law, folder, boundary, options)
}
