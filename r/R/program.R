# Finds the program, calls it, and turns its events into R's conditions.

executable <- function() {
  named <- getOption("graunt.binary", Sys.getenv("GRAUNT_BINARY"))
  usual <- c("graunt", "~/.cargo/bin/graunt", "~/.local/bin/graunt")
  found <- Sys.which(path.expand(if (nzchar(named)) named else usual))
  if (any(nzchar(found))) return(unname(found[nzchar(found)][1L]))
  fail(
    paste("the program", if (nzchar(named)) named else "`graunt`", "was not found"),
    paste(
      "get it with `pip install graunt-*.whl`, or with `cargo install --locked --path .` in its",
      "checkout; if it is not on the PATH, set options(graunt.binary = \"PATH\") or GRAUNT_BINARY"
    ),
    class = NULL
  )
}

graunt_error <- function(class, text, ...) {
  errorCondition(text, ..., class = c(class, "graunt_error"), call = NULL)
}

fail <- function(text, hint = NULL, class = "graunt_pipeline_error") {
  stop(graunt_error(class, paste(c(text, hint), collapse = "\n  hint: "), hint = hint))
}

# The bytes of the arguments reach the program as UTF-8, whatever the locale.
shell_words <- function(words) {
  words <- as_utf8(words)
  Encoding(words) <- "unknown"
  paste0("'", gsub("'", "'\\''", words, fixed = TRUE, useBytes = TRUE), "'", collapse = " ")
}

# Runs the program, with an input that `write` puts into a connection. Returns all that it said,
# with its output as `read` reads it from a file.
attempt <- function(arguments, read = read_text, write = identity, progress = FALSE) {
  files <- tempfile(c("in", "out"))
  on.exit(unlink(files))
  input <- file(files[1L], "wb")
  tryCatch(write(input), finally = close(input))
  command <- paste(
    "exec", shell_words(c(executable(), "--events", arguments)),
    "<", shell_words(files[1L]), "2>&1 >", shell_words(files[2L])
  )
  ending <- listen(command, progress)
  for (text in ending$warnings) {
    warning(warningCondition(text, class = "graunt_warning", call = NULL))
  }
  if (isTRUE(file.size(files[2L]) > 0)) ending$output <- read(files[2L])
  ending
}

# Reads events until the program ends. If R is interrupted first, so is the program, which then
# ends its own programs and records the run.
listen <- function(command, progress) {
  ending <- new.env()
  events <- pipe(command, "r")
  on.exit({
    if (!is.null(ending$process)) tools::pskill(ending$process, tools::SIGINT)
    readLines(events)
    close(events)
    show_line(ending, "")
  })
  while (length(line <- readLines(events, n = 1L, encoding = "UTF-8", warn = FALSE)) > 0L) {
    if (startsWith(line, "{\"event\"")) {
      take_event(ending, from_json(line), progress)
    } else {
      ending$stray <- c(ending$stray, line)
    }
    # This is where R notices Ctrl-C.
    Sys.sleep(0)
  }
  on.exit(show_line(ending, ""))
  ending$succeeded <- identical(close(events), 0L)
  ending
}

take_event <- function(ending, event, progress) {
  switch(event$event,
    warning = ending$warnings <- c(ending$warnings, event$text),
    error = ending$errors <- c(ending$errors, list(event)),
    message = {
      show_line(ending, "")
      message(event$text)
    },
    progress = {
      ending$process <- event$process
      if (progress && event$total > 0) {
        filled <- floor(30 * event$done / event$total)
        bar <- paste0(strrep("#", filled), strrep("-", 30 - filled))
        show_line(ending, sprintf("%s %d/%d %s", bar, event$done, event$total, event$text))
      }
    }
  )
}

# Writes over the last line that it wrote.
show_line <- function(ending, line) {
  if (is.null(ending$shown) && !nzchar(line)) return()
  line <- substr(line, 1L, getOption("width") - 1L)
  blanks <- strrep(" ", max(0L, ending$shown - nchar(line)))
  cat("\r", line, blanks, if (!nzchar(line)) "\r", sep = "", file = stderr())
  ending$shown <- if (nzchar(line)) nchar(line)
}

# Of a call that did not succeed. `class` is for a fault that is not the pipeline's.
error_of <- function(ending, class = NULL, ...) {
  first <- ending$errors[[1L]]
  if (is.null(first)) {
    return(graunt_error(class, paste(c("graunt failed", ending$stray), collapse = "\n"), ...))
  }
  if (is.null(class) && first$kind == "usage") class <- "graunt_pipeline_error"
  graunt_error(class, first$text, hint = first$hint, location = first$location, ...)
}

call_program <- function(arguments, ...) {
  ending <- attempt(arguments, ...)
  if (!ending$succeeded) stop(error_of(ending))
  ending$output
}

read_bytes <- function(path) readBin(path, "raw", file.size(path))

read_text <- function(path) as_utf8(rawToChar(read_bytes(path)))

read_json <- function(path) from_json(read_text(path))
