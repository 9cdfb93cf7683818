test_that("a fit gives exact patterns that envelope takes, and set.seed repeats them", {
  needs_program()
  fit <- ppm(ponderosa ~ 1, Strauss(4))
  set.seed(1)
  X <- gibbs_simulate(fit, 19)
  expect_s3_class(X, "solist")
  expect_true(attr(X, "exact") && attr(X[[19]], "exact"))
  expect_identical(Window(X[[1]]), Window(ponderosa))
  expect_s3_class(envelope(ponderosa, Lest, simulate = X, nsim = 19, verbose = FALSE), "envelope")
  set.seed(1)
  expect_identical(gibbs_simulate(fit, 2)[[2]], X[[2]])
})

test_that("an approximate sample must be asked for, and is labelled", {
  needs_program()
  fit <- ppm(redwood ~ 1, Geyer(0.05, 2))
  expect_error(gibbs_simulate(fit), "approximate = TRUE", class = "gibbs_beyond_reach")
  X <- gibbs_simulate(fit, 2, seed = 1, approximate = TRUE, sweeps = 300)
  expect_false(attr(X, "exact") || attr(X[[1]], "exact"))
  expect_equal(attr(X, "provenance")$settings$sweeps, 300)
})

test_that("odd names and paths arrive whole, and each type keeps its trend", {
  needs_program()
  types <- c("a \"b\" 'c' $(echo d); `e`", "\u00e9\u6728\U0001F332\\t\t\n")
  out <- file.path(tempdir(), "-a b'c\"$(echo d);*.h5")
  halves <- list(function(x, y) as.numeric(x < 0.5), function(x, y) as.numeric(y > 0.5))
  X <- gibbs_simulate(strauss(beta = c(50, 80), types = types, trend = halves), 3, seed = 1, out = out)
  expect_identical(levels(marks(X[[1]])), types)
  expect_true(all(split(X[[1]])[[1]]$x < 0.5, split(X[[1]])[[2]]$y > 0.5, table(marks(X[[1]])) > 5))
  expect_equal(read_gibbs(out), X)
  expect_equal(read_gibbs(out, c(3, 1))[[1]], X[[3]])
  expect_error(read_gibbs(out, 4), "1 to 3")
})

test_that("polygons with holes and islands, and masks, are filled evenly", {
  needs_program()
  ring <- function(outer, inner) setminus.owin(disc(outer, c(50, 50)), disc(inner, c(50, 50)))
  nested <- union.owin(ring(4, 3), ring(2, 1), owin(c(55, 56), c(50, 51)))
  mask <- as.mask(nested, dimyx = c(11, 17))
  larger <- as.im(function(x, y) 1 + (x > 59), owin(c(40, 60), c(41, 59)), dimyx = c(7, 20))
  cases <- list(list(nested, "free", larger), list(mask, "free", NULL), list(mask, "stationary", NULL))
  for (case in cases) {
    w <- case[[1]]
    out <- tempfile()
    model <- rmhmodel(cif = "poisson", par = list(beta = 500), w = w, trend = case[[3]])
    X <- expect_silent(gibbs_simulate(model, seed = 1, boundary = case[[2]], out = out))[[1]]
    expect_identical(Window(X), model$w)
    expect_true(all(inside.owin(X, w = w)))
    expect_lt(abs(npoints(X) - 500 * area(w)), 4.5 * sqrt(500 * area(w)))
    if (is.polygonal(w)) expect_equal(area(read_gibbs(out)[[1]]), area(w))
  }
})

test_that("empty patterns keep their types", {
  needs_program()
  X <- gibbs_simulate(strauss(beta = c(1e-9, 1e-9), types = c("a", "b")), 2, seed = 1)
  expect_identical(marks(X[[2]]), factor(character(0), c("a", "b")))
})

test_that("two ranks give the patterns of one", {
  needs_program()
  expect_identical(gibbs_simulate(strauss(), 4, seed = 2, ranks = 2)[[4]], gibbs_simulate(strauss(), 4, seed = 2)[[4]])
})

test_that("read_gibbs gives radii as marks, and refuses what is not planar", {
  needs_program()
  archive <- function(line) {
    out <- tempfile()
    run_program(c("sample", strsplit(line, " ")[[1]], "--seed", "1", "--out", out), 1)
    out
  }
  X <- read_gibbs(archive("hard-spheres --activity 2 --radii 0.1 0.2 --box 3 2 --origin -1 1e6"))[[1]]
  expect_equal(Window(X), owin(c(-1, 2), 1e6 + c(0, 2)))
  expect_true(npoints(X) > 0 && all(marks(X) >= 0.1, marks(X) <= 0.2, inside.owin(X, w = Window(X))))
  expect_error(read_gibbs(archive("poisson --activity 2 --box 3")), "1-D")
  expect_error(read_gibbs(tempfile()), "no file")
  expect_error(read_gibbs(system.file("DESCRIPTION", package = "mpigibbs")), "not an archive")
})
