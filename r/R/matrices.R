# Between long data frames and the matrices of ages by years that demography and StMoMo use.

as_frame <- function(data) {
  if (is.data.frame(data)) return(data)
  if (inherits(data, "demogdata")) return(demogdata_frame(data))
  if (inherits(data, "StMoMoData")) return(stmomo_frame(data))
  fail(
    paste("an object of class", class(data)[1L], "is not a table"),
    "give a data frame, a demogdata or StMoMoData object, or a file's path"
  )
}

demogdata_frame <- function(data) {
  if (!identical(data$type, "mortality")) fail(paste("the demogdata is of", data$type))
  of_series <- function(name) {
    measures <- list(exposure = data$pop[[name]], rate = data$rate[[name]])
    series_frame(data$label, name, data$age, data$year, Filter(Negate(is.null), measures))
  }
  do.call(rbind, lapply(names(data$rate), of_series))
}

stmomo_frame <- function(data) {
  # An initial exposure is the central one and half the deaths.
  exposure <- if (identical(data$type, "initial")) data$Ext - data$Dxt / 2 else data$Ext
  measures <- list(deaths = data$Dxt, exposure = exposure)
  series_frame(data$label, data$series, data$ages, data$years, measures)
}

series_frame <- function(label, series, ages, years, measures) {
  fits <- function(values) NROW(values) == length(ages) && NCOL(values) == length(years)
  if (!all(vapply(measures, fits, NA))) {
    fail(sprintf("the matrices of `%s` are not of its ages by its years", series))
  }
  # Only a row's name says that its age is an open group.
  is_open <- isTRUE(endsWith(c("", rownames(measures[[1L]]))[length(ages) + 1L], "+"))
  if (is_open) ages <- paste0(ages, rep(c("", "+"), c(length(ages) - 1L, 1L)))
  sex <- match(tolower(series), c("female", "male", "total"))
  data.frame(
    population = paste(c(label, if (is.na(sex)) series), collapse = " "),
    sex = if (is.na(sex)) "total" else tolower(series),
    year = rep(as.vector(years), each = length(ages)),
    age = rep(as.vector(ages), length(years)),
    lapply(measures, as.vector)
  )
}

as_matrix <- function(frame, value = "rate", ...) {
  labels <- list(...)
  absent <- setdiff(c("age", "year", value, names(labels)), names(frame))
  if (length(absent) > 0L) fail(sprintf("the frame has no column `%s`", absent[1L]))
  for (name in names(labels)) {
    if (!any(frame[[name]] %in% labels[[name]])) {
      fail(
        sprintf("no row has %s = %s", name, toString(labels[[name]])),
        paste("there are", toString(unique(frame[[name]]), 200L))
      )
    }
    frame <- frame[frame[[name]] %in% labels[[name]], , drop = FALSE]
  }
  ages <- sort(unique(frame$age))
  years <- sort(unique(frame$year))
  cells <- match(frame$age, ages) + length(ages) * (match(frame$year, years) - 1L)
  if (anyDuplicated(cells) > 0L) {
    varies <- function(column) !is.double(column) && length(unique(column)) > 1L
    choices <- setdiff(names(Filter(varies, frame)), c("age", "year", "width"))
    fail(
      "the frame has more than one row for an age and a year",
      paste0("choose by ", toString(choices), ", as in as_matrix(frame, sex = \"female\")")
    )
  }
  values <- matrix(NA_real_, length(ages), length(years), dimnames = list(age = ages, year = years))
  replace(values, cells, frame[[value]])
}
