# What a run computed. It is read from the cache when it is asked for.

new_results <- function(id, cache) {
  cache <- normalizePath(cache, mustWork = FALSE)
  structure(list(), id = id, cache = cache, class = "graunt_results")
}

# The program takes several values with commas between.
joined <- function(value) paste(vapply(value, scalar_text, ""), collapse = ",")

# The arguments that name a result.
naming <- function(results, target = NULL, where = list()) {
  filters <- flag("where", pairs(lapply(where, joined), "where"))
  c(filters, flag("cache", attr(results, "cache")), "--", attr(results, "id"), target)
}

described <- function(results) call_program(c("client", "outputs", naming(results)), read_json)

load_run <- function(run = "last", cache = NULL) {
  results <- new_results(path.expand(run), cache_folder(cache))
  id <- described(results)$run
  structure(results, id = if (utils::file_test("-f", run)) normalizePath(run) else id)
}

result <- function(results, target, where = list()) {
  if (!is.character(target)) fail("a result is named by its step, as in results[[\"errors\"]]")
  parts <- strsplit(target, ".", fixed = TRUE)[[1L]]
  kinds <- described(results)$steps[[parts[1L]]]
  kind <- if (length(parts) == 1L) kinds[[1L]] else kinds[[parts[2L]]]
  # The program says what is wrong with any other.
  if (!isTRUE(kind %in% c("report", "figure", "file"))) {
    arguments <- c("client", "table", "--format=vectors", naming(results, target, where))
    return(call_program(arguments, read_frame))
  }
  folder <- tempfile()
  on.exit(unlink(folder, recursive = TRUE))
  name <- switch(kind, report = "result.html", figure = "result.svg", "result")
  path <- export(results, target, file.path(folder, name), where)
  if (length(path) != 1L) {
    fail(
      sprintf("`%s` has %d files", target, length(path)),
      "choose one with `where` in result(), or export() them all"
    )
  }
  is_svg <- length(grepRaw("<svg", readBin(path, "raw", 1000L), fixed = TRUE)) > 0L
  if (kind == "file" && !is_svg) return(read_bytes(path))
  structure(read_text(path), class = "graunt_page")
}

export <- function(results, target, path, where = list(), ...) {
  flags <- Filter(function(value) !is.null(value) && !isFALSE(value), list(...))
  is_switch <- vapply(flags, isTRUE, NA)
  flags <- c(names(flags)[is_switch], pairs(lapply(flags[!is_switch], joined), "..."))
  flags <- c(flag("output", path.expand(path)), sprintf("--%s", flags))
  arguments <- c("export", flags, naming(results, target, where))
  invisible(unlist(strsplit(as.character(call_program(arguments)), "\n", fixed = TRUE)))
}

trace <- function(subject, target = NULL, where = list(), cell = list(), cache = NULL) {
  if (is.character(subject)) subject <- new_results(path.expand(subject), cache_folder(cache))
  row <- if (length(cell) > 0L) flag("cell", paste(pairs(cell, "cell"), collapse = ","))
  call_program(c("trace", "--json", row, naming(subject, target, where)), read_json)
}

`[[.graunt_results` <- function(x, i, ...) result(x, i, ...)

`$.graunt_results` <- function(x, name) result(x, name)

names.graunt_results <- function(x) names(described(x)$steps)

print.graunt_results <- function(x, ...) {
  about <- described(x)
  cat(sprintf("The results of %s, run %s:\n", about$pipeline, about$run))
  outputs <- vapply(about$steps, function(kinds) toString(names(kinds)), "")
  cat(sprintf("  %s  %s\n", format(names(outputs)), outputs), sep = "")
  invisible(x)
}
