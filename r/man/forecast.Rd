\name{forecast}
\alias{forecast}
\title{Forecast with a ready pipeline}
\description{Fits one model, and forecasts with intervals.}
\usage{
forecast(data, model = "auto", horizon = 10, ages = NULL, level = 0.95,
         ingest = list(), ...)
}
\arguments{
  \item{data}{A data frame of \code{population, sex, year, age}, and \code{deaths} with \code{exposure} or
    \code{rate}; anything else that \code{\link{as_frame}} takes; or a file's path.}
  \item{model}{A model's name, or a list of the options of the step \code{fit}.}
  \item{horizon}{How many years to forecast.}
  \item{ages}{The ages to use; by default all.}
  \item{level}{The probability that an interval should hold.}
  \item{ingest}{Options of that step, such as \code{list(set = list(population = "Denmark"))}.}
  \item{\dots}{Arguments of \code{\link{run}}.}
}
\value{The \link[=result]{results} of the steps \code{data}, \code{selected}, \code{fit}, \code{forecast} and
  \code{report}.}
\examples{
\dontrun{
results <- graunt::forecast(StMoMo::EWMaleData, "lee_carter", horizon = 20, ages = 60:89)
graunt::as_matrix(results[["forecast"]])
results[["report"]]
}
}
