test_that("other interactions and objects are refused by name", {
  expect_error(job_of(ppm(cells ~ 1, BadGey(c(0.05, 0.1), 2))), "BadGey")
  expect_error(job_of(ppm(cells ~ 1, Hybrid(Hardcore(0.05), Concom(0.1)), rbord = 0.1)), "Concom")
  badgey <- rmhmodel(cif = "badgey", par = list(beta = 1, gamma = c(1, 2), r = 1:2, sat = 1), w = square(9))
  expect_error(job_of(badgey), "badgey")
  expect_error(job_of(cells), "class 'ppp'")
})

test_that("bad arguments are named", {
  expect_error(gibbs_simulate(strauss(), nsim = 0), "nsim")
  expect_error(gibbs_simulate(strauss(), seed = 1.5), "seed")
  expect_error(gibbs_simulate(strauss(), ranks = NA), "ranks")
  expect_error(gibbs_simulate(strauss(), approximate = "yes"), "approximate")
  expect_error(job_of(strauss(), gamma = 1), "comes from the fit")
  expect_error(job_of(strauss(), `a = 1\nb` = 1), "named options")
  expect_error(job_of(strauss(disc()), boundary = "periodic"), "rectangle")
  expect_error(job_of(strauss(NULL)), "no window")
  expect_error(job_of(strauss(square(2), trend = as.im(1, square(1)))), "does not cover")
})

test_that("an invalid fit is projected, with a warning", {
  expect_warning(job <- job_of(ppm(redwood ~ 1, Strauss(0.05))), "not a valid point process")
  expect_true('model = "poisson"' %in% job)
})

test_that("covariates in a data frame are refused", {
  Q <- quadscheme(cells)
  expect_error(job_of(ppm(Q ~ z, covariates = data.frame(z = x.quad(Q)))), "data frame")
})

test_that("limiting cases become simpler models", {
  keys <- function(cif, ...) unlist(model_keys(list(list(cif = cif, par = list(...))), NULL))
  core <- c(model = "hardcore", range = "2")
  expect_equal(keys("areaint", eta = 0, r = 1), core)
  expect_equal(keys("straush", gamma = 0.5, r = 1, hc = 2), core)
  expect_equal(keys("straush", gamma = 0.5, r = NA, hc = 2), core)
  expect_equal(keys("fiksel", a = 1, kappa = 1, r = 1, hc = 2), core)
  expect_equal(keys("strauss", gamma = 0.5, r = NA), c(model = "poisson"))
  expect_equal(keys("geyer", gamma = 0.5, r = 1, sat = Inf), c(model = "strauss", range = "1", gamma = "0.25"))
})

test_that("a trend has no gaps at a polygon's edge, and a wide gap is reported", {
  image <- as.im(function(x, y) 2 + x, disc(), dimyx = 9)
  expect_false(anyNA(expect_silent(without_gaps(image, disc()))$v))
  image <- as.im(function(x, y) ifelse(x < 0.5, 1, NA), square(1))
  expect_warning(without_gaps(image, square(1)), "NA on 50 %")
})

test_that("a ring that touches itself is split", {
  ring <- list(x = c(0, 1, 1, 2, 2, 1, 1, 0), y = c(0, 0, 1, 1, 2, 2, 1, 1))
  expect_equal(vapply(simple_rings(ring), signed_area, 0), c(1, 1))
})
