\name{executable}
\alias{executable}
\title{Find the graunt program}
\description{
  The package needs the \command{graunt} program of its own version. It takes the option \code{graunt.binary},
  or else \env{GRAUNT_BINARY}, or else looks on the \env{PATH}, in \file{~/.cargo/bin} and in \file{~/.local/bin}.
}
\usage{
executable()
}
\value{Its path. If there is none, the error says how to get it.}
