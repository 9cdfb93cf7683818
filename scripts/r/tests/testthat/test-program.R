test_that("a missing program is explained", {
  expect_error(with_variables(c(PATH = tempfile()), run_program("sample", 1)), "not on the PATH")
})

test_that("the program's warnings and failures become conditions", {
  run <- function(script) with_variables(c(PATH = stand_ins(`mpi-gibbs` = script)), run_program("sample", 1))
  expect_warning(run("echo 'mpi-gibbs: warning: no agreement' >&2"), "^no agreement$", class = "gibbs_warning")
  expect_error(run("echo 'mpi-gibbs: error: bad' >&2; exit 2"), "^bad$", class = "gibbs_error")
  expect_error(run("echo Traceback; exit 1"), "status 1\nTraceback")
})

test_that("the launcher is the chosen one, else that beside the program, else that on the PATH", {
  says <- function(text) sprintf('echo "mpi-gibbs: warning: %s $1 $2"', text)
  alone <- stand_ins(`mpi-gibbs` = "")
  both <- stand_ins(`mpi-gibbs` = "", mpirun = says("beside"))
  other <- stand_ins(mpirun = says("other"))
  run <- function(folders, chosen = "") {
    with_variables(c(PATH = paste(folders, collapse = ":"), MPI_GIBBS_MPIRUN = chosen), run_program("sample", 2))
  }
  expect_warning(run(c(other, both)), "beside -n 2")
  expect_warning(run(c(other, alone)), "other -n 2")
  expect_warning(run(both, file.path(other, "mpirun")), "other -n 2")
  expect_warning(run(c(other, both), "mpirun --flag"), "other --flag -n")
  expect_error(run(alone), "needs mpirun")
})

test_that("the program sees the user's library path, without R's additions", {
  skip_if(!nzchar(Sys.getenv("LD_LIBRARY_PATH")))
  folder <- stand_ins(`mpi-gibbs` = 'echo "mpi-gibbs: warning: $LD_LIBRARY_PATH"')
  values <- c(PATH = folder, LD_LIBRARY_PATH = paste0(Sys.getenv("LD_LIBRARY_PATH"), ":/own lib"))
  seen <- tryCatch(with_variables(values, run_program("sample", 1)), gibbs_warning = conditionMessage)
  expect_match(seen, "/own lib$")
  expect_false(startsWith(seen, R.home("lib")))
})
