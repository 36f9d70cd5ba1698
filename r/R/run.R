# Running and planning a pipeline.

cache_folder <- function(cache) {
  path.expand(c(cache, Filter(nzchar, Sys.getenv("GRAUNT_CACHE")), "cache")[1L])
}

flag <- function(name, values) if (length(values) > 0L) paste0("--", name, "=", values)

# `name=value` for each entry.
pairs <- function(values, what) {
  if (length(values) == 0L) return(NULL)
  if (is.null(names(values)) || !all(nzchar(names(values)))) {
    fail(sprintf("every entry of `%s` needs a name", what))
  }
  text <- function(value) if (is_single(value)) scalar_text(value) else to_json(value)
  paste0(as_utf8(names(values)), "=", as_utf8(vapply(values, text, "")))
}

# The path of a file that holds the data.
stored <- function(data, name, cache) {
  if (is.character(data)) return(path.expand(unname(data)))
  frame <- as_frame(data)
  call_program(
    c("client", "keep", "--format=vectors", flag("cache", cache), "--", name),
    write = function(connection) write_frame(frame, connection)
  )
}

# The `arguments` that open a pipeline, ending with its file, and a function to `write` the input.
study <- function(pipeline, params, data, cache) {
  if (is.object(data) || (length(data) > 0L && is.null(names(data)))) {
    fail(
      "`data` is a list of frames, by the names of params",
      "write `data = list(NAME = frame)`, and `path: $NAME` in the step that reads it"
    )
  }
  both <- intersect(names(params), names(data))
  if (length(both) > 0L) fail(sprintf("`%s` is in both `params` and `data`", both[1L]))
  paths <- Map(stored, data, names(data), rep(cache, length(data)))
  settings <- c(pairs(params, "params"), pairs(paths, "data"))
  flags <- c(flag("set", settings), flag("cache", cache), "--")
  if (is.list(pipeline)) {
    undeclared <- setdiff(names(data), names(pipeline[["params"]]))
    nothing <- structure(vector("list", length(undeclared)), names = undeclared)
    pipeline[["params"]] <- c(nothing, pipeline[["params"]])
    pipeline <- paste0(to_json(pipeline), "\n")
  }
  text <- paste(as_utf8(pipeline), collapse = "\n")
  if (!grepl("\n", text, fixed = TRUE)) {
    return(list(arguments = c(flags, path.expand(pipeline)), write = identity))
  }
  write <- function(connection) writeBin(charToRaw(text), connection)
  list(arguments = c(flags, "-"), write = write)
}

run <- function(pipeline, params = list(), data = list(), steps = NULL, force = NULL, cache = NULL,
                reports = "reports", jobs = NULL, keep_going = FALSE, executor = "local",
                flags = NULL, progress = interactive()) {
  cache <- cache_folder(cache)
  opening <- study(pipeline, params, data, cache)
  arguments <- c(
    "run", flag("reports", path.expand(reports)), flag("executor", executor), flag("force", force),
    flag("jobs", jobs), if (keep_going) "--keep-going", flags, opening$arguments, steps
  )
  ending <- attempt(arguments, read_json, opening$write, progress)
  if (is.null(ending$output)) stop(error_of(ending))
  results <- structure(
    new_results(ending$output$run, cache),
    ran = ending$output$ran, cached = ending$output$cached,
    reports = as.character(ending$output$reports)
  )
  if (!ending$succeeded) stop(error_of(ending, "graunt_task_error", results = results))
  results
}

forecast <- function(data, model = "auto", horizon = 10, ages = NULL, level = 0.95,
                     ingest = list(), ...) {
  step <- function(uses, inputs, with = NULL) list(uses = uses, inputs = inputs, with = with)
  steps <- list(
    data = step("ingest", NULL, c(ingest, path = "$frame")),
    selected = step("select", list(data = "data"), list(ages = ages)),
    fit = step("fit", list(data = "selected"), if (is.list(model)) model else list(model = model)),
    forecast = step("bootstrap", list(model = "fit"), list(horizon = horizon, level = level)),
    report = step("report", list(forecast = "forecast", observed = "selected"))
  )
  run(list(name = "forecast", steps = steps), data = list(frame = data), ...)
}

plan <- function(pipeline, params = list(), data = list(), steps = NULL, cache = NULL) {
  opening <- study(pipeline, params, data, cache_folder(cache))
  arguments <- c("plan", "--format=json", opening$arguments, steps)
  tasks <- call_program(arguments, read_json, opening$write)
  text <- NA_character_
  records_frame(tasks, list(task = text, state = text, key = text, reason = text))
}

runs <- function(cache = NULL) {
  text <- NA_character_
  records_frame(
    call_program(c("runs", "--json", flag("cache", cache_folder(cache))), read_json),
    list(
      run = text, pipeline = text, ending = text, executor = text,
      ran = NA_real_, failed = NA_real_, seconds = NA_real_
    )
  )
}
