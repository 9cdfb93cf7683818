# The law of a ppm or an rmhmodel: its terms, types and window, and for each type a number `beta` and a
# trend. A trend is NULL, or an image that multiplies beta.

law_of <- function(fit, window, dimyx) {
  if (!is.null(window)) window <- spatstat.geom::as.owin(window)
  if (inherits(fit, "ppm")) return(law_of_ppm(fit, window, dimyx))
  if (inherits(fit, "rmhmodel")) return(law_of_rmhmodel(fit, window, dimyx))
  refuse("fit must be a ppm or an rmhmodel, not an object of class '", class(fit)[1], "'")
}

# spatstat cannot judge some hybrids that are sound. mpi-gibbs then refuses those that are not.
valid_fit <- function(fit) {
  valid <- tryCatch(spatstat.model::valid.ppm(fit, warn = FALSE), error = function(e) NA)
  if (is.na(valid)) fit$interaction$valid <- function(...) TRUE # or predict would fail in the same way
  if (!isFALSE(valid)) return(fit)
  projected <- tryCatch(spatstat.model::emend.ppm(fit, fatal = TRUE), error = function(e) {
    refuse("the fit is not a valid point process, and emend.ppm could not make it one: ", conditionMessage(e))
  })
  kept <- if (spatstat.model::is.poisson.ppm(projected)) "Poisson process" else projected$interaction$name
  warning(
    "the fit is not a valid point process; simulating its projection by emend.ppm instead (", kept, ")",
    call. = FALSE
  )
  projected
}

law_of_ppm <- function(fit, window, dimyx) {
  require_known(fit$interaction)
  fit <- valid_fit(fit)
  data <- spatstat.model::data.ppm(fit)
  types <- if (spatstat.geom::is.marked(data)) levels(spatstat.geom::marks(data))
  own <- spatstat.geom::Window(data)
  if (is.null(window)) window <- own
  if (spatstat.geom::is.vanilla(spatstat.geom::unitname(window))) {
    spatstat.geom::unitname(window) <- spatstat.geom::unitname(own)
  }
  law <- list(terms = list(), types = types, window = window, beta = 1)
  if (!spatstat.model::is.poisson.ppm(fit)) {
    fitted <- spatstat.model::fitin(fit)
    law$terms <- terms_of(fitted$interaction, fitted$coefs[fitted$Vnames[!fitted$IsOffset]])
  }
  if (spatstat.model::is.stationary.ppm(fit)) {
    places <- data.frame(x = rep(own$xrange[1], max(length(types), 1)), y = own$yrange[1])
    if (length(types)) places$marks <- factor(types, types)
    law$beta <- as.numeric(stats::predict(fit, locations = places, type = "trend"))
    return(law)
  }
  if (is.data.frame(fit$covariates) && any(all.vars(fit$trend) %in% names(fit$covariates))) {
    refuse("the fit's covariates are a data frame, so its trend is unknown elsewhere; fit it with images or functions")
  }
  trend <- stats::predict(fit, locations = grid_over(window, dimyx), type = "trend")
  law$trends <- if (spatstat.geom::is.im(trend)) list(trend) else as.list(trend)
  law
}

law_of_rmhmodel <- function(model, window, dimyx) {
  hybrid <- length(model$cif) > 1
  pars <- if (hybrid) model$par else list(model$par)
  # These include any Poisson component of a hybrid, but are missing while the types are unnamed.
  checked <- if (hybrid) model$C.betalist else list(model$C.beta)
  beta <- Reduce(`*`, Map(function(known, par) if (length(known)) known else par$beta, checked, pars))
  types <- model$types
  if (is.null(types) && (length(beta) > 1 || model$multitype.interact)) types <- seq_along(beta)
  trends <- model$trend
  if (spatstat.geom::is.im(trends) || is.function(trends)) trends <- list(trends)
  trends <- as.list(trends)
  count <- max(length(types), 1)
  if (!length(beta) %in% c(1, count) || !length(trends) %in% c(0, 1, count)) {
    refuse("the rmhmodel needs one beta and at most one trend, or one for each of its types")
  }
  if (is.null(window)) window <- model[["w"]]
  if (is.null(window)) {
    image <- Find(spatstat.geom::is.im, trends)
    if (is.null(image)) refuse("the rmhmodel has no window; give it one as `w`, or pass `window`")
    window <- spatstat.geom::rescue.rectangle(spatstat.geom::as.owin(image))
  }
  list(
    terms = Map(function(cif, par) list(cif = cif, par = par), model$cif, pars, USE.NAMES = FALSE),
    types = if (length(types)) as.character(types), window = window, beta = as.numeric(beta),
    trends = lapply(trends, as_image, window = window, dimyx = dimyx)
  )
}
