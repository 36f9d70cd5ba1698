\name{as_matrix}
\alias{as_matrix}
\alias{as_frame}
\title{Matrices of ages by years}
\description{
  \code{as_matrix} lays one series of a data frame out by age and year. \code{as_frame} goes the other way, from
  the objects of the packages \pkg{demography} and \pkg{StMoMo}, neither of which need be installed.
}
\usage{
as_matrix(frame, value = "rate", ...)

as_frame(data)
}
\arguments{
  \item{frame}{A data frame with the columns \code{age} and \code{year}.}
  \item{value}{The column to lay out, such as \code{"lower"}.}
  \item{\dots}{Values of other columns that choose one series, such as \code{sex = "female"}.}
  \item{data}{A \code{demogdata} object of mortality, a \code{StMoMoData} object, or a data frame.}
}
\details{
  The object's label becomes the population. A series that is not named \code{female}, \code{male} or \code{total}
  becomes a population of its own, of both sexes. The last age is open if its row's name ends in \code{+}.
  Initial exposures are made central by taking away half the deaths.
}
\value{A matrix with a row for each age and a column for each year, and a data frame.}
\examples{
frame <- expand.grid(age = 60:62, year = 2020:2021, sex = c("female", "male"))
frame$rate <- seq_len(nrow(frame)) / 1000
as_matrix(frame, sex = "male")
}
