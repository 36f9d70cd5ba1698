\name{run}
\alias{run}
\alias{plan}
\title{Run or plan a pipeline}
\description{
  \code{run} computes what the cache lacks. An interrupt stops it, and keeps the tasks that are done.
  \code{plan} says what it would do, and computes nothing.
}
\usage{
run(pipeline, params = list(), data = list(), steps = NULL, force = NULL,
    cache = NULL, reports = "reports", jobs = NULL, keep_going = FALSE,
    executor = "local", flags = NULL, progress = interactive())

plan(pipeline, params = list(), data = list(), steps = NULL, cache = NULL)
}
\arguments{
  \item{pipeline}{A file's path, YAML text, or a list. Paths in the last two start from the working folder.}
  \item{params}{Values for the pipeline's params, by name.}
  \item{data}{Data frames, or anything that \code{\link{as_frame}} takes, by name. Each is stored, and the
    param of its name gets the file's path, for \code{path: $NAME}. A list need not declare these params.}
  \item{steps}{Only these steps and what they need.}
  \item{force}{Steps to compute again, though they are cached.}
  \item{cache}{The cache folder; by default \env{GRAUNT_CACHE}, or else \file{cache}.}
  \item{reports}{The folder for reports.}
  \item{jobs}{How many tasks run at once; by default one for each core.}
  \item{keep_going}{After a failure, still run all that does not depend on it.}
  \item{executor}{\code{"local"} or \code{"slurm"}.}
  \item{flags}{Further flags of \command{graunt run}, such as \code{"--max-jobs=20"}.}
  \item{progress}{Whether to show a bar.}
}
\value{
  \code{run} gives \link[=result]{results}, with the attributes \code{id}, \code{ran}, \code{cached} and
  \code{reports}. \code{plan} gives a data frame of \code{task}, \code{state} (\code{cached}, \code{run} or
  \code{maybe}), \code{key} and \code{reason}.
}
\section{Conditions}{
  An error has the class \code{graunt_error}, and where known a \code{hint} and a \code{location}. It is also a
  \code{graunt_pipeline_error} if the pipeline or an argument is at fault, and a \code{graunt_task_error}, with the
  \code{results} that were finished, if a task failed. A warning has the class \code{graunt_warning}.
}
\examples{
\dontrun{
results <- graunt::run("study.yaml", params = list(members = 4), data = list(hmd = frame))
results[["errors"]]
}
}
