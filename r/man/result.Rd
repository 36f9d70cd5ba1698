\name{result}
\alias{result}
\alias{export}
\alias{load_run}
\alias{runs}
\title{The results of a run}
\description{
  \code{results[[target]]} is short for \code{result(results, target)}, and \code{names(results)} lists the steps.
  Results are read from the cache when they are asked for, and stay as they are whatever is edited or run later.
}
\usage{
result(results, target, where = list())

export(results, target, path, where = list(), ...)

load_run(run = "last", cache = NULL)

runs(cache = NULL)
}
\arguments{
  \item{results}{From \code{\link{run}} or \code{load_run}.}
  \item{target}{\code{"STEP"} or \code{"STEP.OUTPUT"}.}
  \item{where}{The labels to keep on some of the step's axes, or the values in some columns of a table, by name.}
  \item{path}{Where to write, as for \command{graunt export}.}
  \item{...}{That command's flags: \code{columns}, \code{digits}, \code{across}, \code{brackets} and \code{words} for a
    table, and \code{width}, \code{height} and \code{dpi} for a figure.}
  \item{run}{\code{"last"}, \code{"last~N"}, either end of a run's id, or a bundle's path.}
  \item{cache}{The cache folder.}
}
\value{
  \code{result} gives a table as a data frame, with a column of text for each axis; a file as raw bytes; and a
  report or a figure as a page, which shows in the viewer, a knitted HTML document or a notebook.
  \code{export} gives the paths that it wrote, \code{load_run} the results of a past run, and \code{runs} a data
  frame of the recorded runs.
}
