# Rscript classical.R MODEL FILE: prints the seconds that R takes, as JSON. Reading is not timed.

arguments <- commandArgs(trailingOnly = TRUE)
model <- arguments[1]
cells <- read.csv(arguments[2])

# The median of three, after a warm-up.
timed <- function(work) {
  result <- work()
  list(result = result, seconds = median(replicate(3, system.time(work())[["elapsed"]])))
}

if (model == "arima") {
  suppressMessages(library(forecast))
  series <- split(cells$value, cells$series)
  run <- timed(function() lapply(series, auto.arima))
  each <- run$seconds / length(series)
  cat(sprintf('{"peer": "forecast %s", "seconds": %g}\n', packageVersion("forecast"), each))
  quit()
}

library(gnm)
cells$u <- cells$age - mean(unique(cells$age))
if (model %in% c("apc", "m7", "plat-cohort", "renshaw-haberman")) {
  born <- cells$year - cells$age
  cells <- cells[born >= min(born) + 3 & born <= max(born) - 3, ]
}
cells <- transform(cells, x = factor(age), t = factor(year), c = factor(year - age),
                   young = pmax(-u, 0))

# gnm's `eliminate` is its fast way with one large factor.
fit <- function(formula, eliminated, ...) {
  set.seed(1)
  do.call("gnm", list(formula, eliminate = as.name(eliminated), offset = quote(log(exposure)),
                      family = poisson, data = cells, verbose = FALSE, ...))
}
lee_carter <- function() fit(deaths ~ Mult(x, t), "x")
run <- timed(switch(model,
  "lee-carter" = lee_carter,
  "cbd" = function() fit(deaths ~ t:u, "t"),
  "apc" = function() fit(deaths ~ t + c, "x"),
  "m7" = function() fit(deaths ~ t + t:u + t:I(u^2), "c"),
  "plat" = function() fit(deaths ~ t + t:u + t:young, "x"),
  "plat-cohort" = function() fit(deaths ~ t + t:u + t:young + c, "x"),
  "renshaw-haberman" = function() {
    fit(deaths ~ Mult(x, t) + c, "x", start = c(coef(lee_carter()), rep(0, nlevels(cells$c) - 1)))
  }
))
cat(sprintf('{"peer": "gnm %s", "seconds": %g, "deviance": %.6f}\n',
            packageVersion("gnm"), run$seconds, deviance(run$result)))
