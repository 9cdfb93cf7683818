# For test_r.py: in a folder for each case, the job that mpigibbs writes for a fit, the data, and spatstat's
# conditional intensity at some pixel centres.

suppressMessages(library(spatstat.model))
set.seed(1)
pines <- rjitter(swedishpines, 0.4) # no distance then equals a range
cones <- rescale(amacrine)
pair <- function(a, b, c) matrix(c(a, b, b, c), 2)
slope <- as.im(function(x, y) x / 90 + (y / 70)^2, Window(pines))
fluid <- rmh(
  rmhmodel(cif = "lennard", par = list(beta = 60, sigma = 0.06, epsilon = 0.8), w = square(1)),
  control = list(nrep = 2e4, expand = 1), verbose = FALSE
)

CASES <- alist(
  poisson = ppm(pines ~ x + y),
  poisson_types = ppm(cones ~ marks),
  hardcore = ppm(pines ~ 1, Hardcore()),
  strauss = ppm(pines ~ slope + offset(log(slope + 1)), Strauss(9)),
  strauss_logistic = ppm(pines ~ y, Strauss(9), method = "logi"),
  strauss_hard = ppm(pines ~ 1, StraussHard(9)),
  diggle_gratton = ppm(pines ~ 1, DiggleGratton(1, 10)),
  dgs = ppm(pines ~ 1, DiggleGatesStibbard(9)),
  penttinen = ppm(pines ~ 1, Penttinen(5)),
  softcore = ppm(pines ~ 1, Softcore(0.5), correction = "none"),
  softcore_sigma0 = ppm(pines ~ 1, Softcore(0.7, sigma0 = 1.5), correction = "none"),
  fiksel = ppm(pines ~ 1, Fiksel(9, 1, 0.2)),
  lennard_jones = ppm(fluid ~ 1, LennardJones(sigma0 = 0.1), correction = "none"),
  geyer = ppm(pines ~ 1, Geyer(11, 1.5)),
  triplets = ppm(pines ~ 1, Triplets(14)),
  area = ppm(pines ~ 1, AreaInter(5)),
  area_attracting = ppm(redwood ~ 1, AreaInter(0.05)),
  pair_piece = ppm(pines ~ 1, PairPiece(c(4, 7, 10))),
  multi_strauss = ppm(cones ~ marks * x, MultiStrauss(pair(60, NA, 50))),
  multi_hard = ppm(cones ~ marks, MultiHard(pair(15, NA, 20))),
  multi_strauss_hard = ppm(cones ~ marks + y, MultiStraussHard(iradii = pair(60, 30, 50), hradii = pair(15, NA, 20))),
  multi_idle_core = ppm(cones ~ marks, MultiStraussHard(iradii = pair(60, NA, 50), hradii = pair(15, 5, 20))),
  multi_all_cores = ppm(cones ~ marks, MultiStraussHard(iradii = pair(60, 30, 50), hradii = pair(15, 5, 20))),
  strauss_types = ppm(cones ~ marks, Strauss(40)),
  geyer_types = ppm(cones ~ marks, Geyer(40, 1)),
  hybrid = ppm(pines ~ 1, Hybrid(a = Strauss(7), h = Hardcore(1), g = Geyer(12, 2))),
  hybrid_area = ppm(pines ~ x, Hybrid(Hardcore(1), AreaInter(4), DiggleGatesStibbard(3))),
  hybrid_attracting = ppm(pines ~ 1, Hybrid(Hardcore(1), PairPiece(c(7, 10, 13)))),
  hybrid_cores = ppm(cones ~ marks, Hybrid(MultiHard(pair(15, 5, 20)), MultiStrauss(pair(60, NA, 50)))),
  hybrid_types = ppm(cones ~ marks, Hybrid(Strauss(20), MultiStrauss(pair(60, NA, 50)), Hardcore(5)))
)

for (name in names(CASES)) {
  fit <- eval(CASES[[name]])
  X <- data.ppm(fit)
  # ppm clips areas to the window, so stay away from its edge.
  inner <- erosion(Frame(X), shortside(Frame(X)) / 8)
  U <- as.ppp(rasterxy.mask(as.mask(Window(X))), Window(X))[inner]
  U <- U[sample(npoints(U), 300)]
  if (is.marked(X)) marks(U) <- factor(sample(levels(marks(X)), 300, TRUE), levels(marks(X)))
  rows <- function(Y, ...) cbind(Y$x, Y$y, if (is.marked(Y)) as.integer(marks(Y)) - 1 else 0, ...)
  trusted <- fit
  if (name == "hybrid_attracting") trusted$interaction$valid <- function(...) TRUE # spatstat's own check fails
  tables <- list(data = rows(X), places = rows(U, as.numeric(predict(trusted, locations = U, type = "cif"))))
  forms <- list(ppm = fit, rmhmodel = try(rmhmodel(fit, control = list(expand = 1), verbose = FALSE), silent = TRUE))
  for (form in names(Filter(function(model) !inherits(model, "try-error"), forms))) {
    folder <- file.path(commandArgs(trailingOnly = TRUE), paste0(name, "-", form))
    mpigibbs::gibbs_job(forms[[form]], folder)
    for (table in names(tables)) write.table(tables[[table]], file.path(folder, table), row.names = FALSE, col.names = FALSE)
  }
}
