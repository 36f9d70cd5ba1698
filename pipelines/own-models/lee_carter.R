# Lee and Carter's (1992) model by singular values, with a random walk with drift.
# Rscript lee_carter.R DATA.csv RATES.csv HORIZON
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[1], colClasses = c(population = "character"), na.strings = "")
ahead <- seq_len(as.integer(arguments[3]))

forecast <- function(series) {
  log_rates <- tapply(log(series$rate), series[c("age", "year")], identity)
  stopifnot("every cell needs a rate above zero" = all(is.finite(log_rates)))
  level <- rowMeans(log_rates)
  leading <- svd(log_rates - level, nu = 1, nv = 1)
  index <- leading$d[1] * leading$v[, 1]
  future <- index[length(index)] + ahead * mean(diff(index))
  data.frame(
    population = series$population[1],
    sex = series$sex[1],
    expand.grid(age = as.integer(rownames(log_rates)), year = max(series$year) + ahead),
    rate = as.vector(exp(level + outer(leading$u[, 1], future)))
  )
}

rates <- do.call(rbind, lapply(split(data, data[c("population", "sex")], drop = TRUE), forecast))
write.csv(rates, arguments[2], row.names = FALSE)
