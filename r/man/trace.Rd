\name{trace}
\alias{trace}
\title{Follow a result back to its source files}
\description{Gives the tasks and files behind a result, or the source rows behind one of its rows.}
\usage{
trace(subject, target = NULL, where = list(), cell = list(), cache = NULL)
}
\arguments{
  \item{subject}{\link[=result]{Results}, a run or a bundle. Without a target, also an exported file or a hash.}
  \item{target}{\code{"STEP"} or \code{"STEP.OUTPUT"}; by default all.}
  \item{where}{The label to keep on some of the step's axes, by name.}
  \item{cell}{One row, such as \code{list(sex = "male", year = 2019, age = 65)}.}
  \item{cache}{The cache folder, unless the subject is results.}
}
\value{What \command{graunt trace --json} prints, as a list.}
