# Running mpi-gibbs.

is_program <- function(path) file.exists(path) & !dir.exists(path) & file.access(path, 1) == 0

on_path <- function(name) {
  Find(is_program, file.path(strsplit(Sys.getenv("PATH"), ":", fixed = TRUE)[[1]], name))
}

# The launcher must belong to the MPI library that the program loads, and pip puts both in one folder.
launcher <- function(program) {
  chosen <- trimws(Sys.getenv("MPI_GIBBS_MPIRUN"))
  if (nzchar(chosen)) return(if (is_program(chosen)) chosen else strsplit(chosen, "[[:space:]]+")[[1]])
  found <- Find(is_program, c(file.path(dirname(c(program, normalizePath(program))), "mpirun"), on_path("mpirun")))
  if (is.null(found)) refuse("ranks > 1 needs mpirun; put it on the PATH, or name it in MPI_GIBBS_MPIRUN")
  found
}

# LD_LIBRARY_PATH as it was before R started. R puts the system's libraries first, and the program would
# then load the system's MPI in place of its own.
users_libraries <- function() {
  path <- Sys.getenv("LD_LIBRARY_PATH")
  script <- file.path(R.home("etc"), "ldpaths")
  if (!nzchar(path) || !file.exists(script)) return(path)
  ask <- 'unset LD_LIBRARY_PATH; . "$0"; echo "$LD_LIBRARY_PATH"'
  added <- paste0(system2("/bin/sh", shQuote(c("-c", ask, script)), stdout = TRUE)[1], ":")
  while (startsWith(paste0(path, ":"), added) && nzchar(path)) path <- substring(path, nchar(added) + 1)
  path
}

# The program's flags as this package's arguments.
in_r_words <- function(text) {
  text <- gsub("--(approximate|insist|overwrite|resume)\\b", "\\1 = TRUE", text)
  text <- gsub("--(method|boundary) (auto|mcmc|free|periodic|stationary)\\b", '\\1 = "\\2"', text)
  gsub("--sweeps\\b", "`sweeps`", text)
}

# R starts programs only through sh, so every word is quoted.
run_program <- function(words, ranks) {
  program <- on_path("mpi-gibbs")
  if (is.null(program)) {
    refuse("mpi-gibbs is not on the PATH; install it with pip, and add its folder to the PATH that R sees")
  }
  words <- c(if (ranks > 1) c(launcher(program), "-n", numerals(ranks)), program, words)
  libraries <- paste0("export LD_LIBRARY_PATH=", shQuote(users_libraries()), ";")
  output <- pipe(paste(libraries, "exec", paste(shQuote(words), collapse = " "), "2>&1 </dev/null"), "r")
  lines <- tryCatch(
    {
      loadNamespace("hdf5r") # this takes about as long as the program's start, so the two overlap
      readLines(output, warn = FALSE)
    },
    finally = status <- close(output)
  )
  report(lines, if (status %% 256 == 0) status %/% 256 else 128 + status %% 128)
}

report <- function(lines, status) {
  lines <- iconv(lines, "UTF-8", "UTF-8", sub = "byte")
  warned <- startsWith(lines, "mpi-gibbs: warning: ")
  for (text in sub("mpi-gibbs: warning: ", "", lines[warned], fixed = TRUE)) {
    warning(warningCondition(in_r_words(text), class = "gibbs_warning"))
  }
  if (status == 0) return(invisible())
  lines <- lines[!warned]
  said <- grep("^mpi-gibbs: ", lines, value = TRUE)
  text <- if (length(said)) {
    in_r_words(sub("^mpi-gibbs: (error: )?", "", said))
  } else {
    c(paste("mpi-gibbs failed with status", status), lines[seq_along(lines) > length(lines) - 12])
  }
  kind <- c(if (status == 3) "gibbs_beyond_reach", "gibbs_error")
  stop(errorCondition(paste(text, collapse = "\n"), status = status, class = kind))
}
