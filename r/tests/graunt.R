# Needs the program: see ?graunt::executable.
setwd(tempdir())
options(warn = 2)

fails <- function(expression, class, phrase) {
  error <- tryCatch(expression, error = identity)
  stopifnot(inherits(error, class), grepl(phrase, conditionMessage(error), fixed = TRUE))
  invisible(error)
}
one_step <- function(uses, ...) list(steps = list(it = list(uses = uses, with = list(...))))
command <- function(script) list(uses = "command", with = list(run = c("sh", "-c", script)))

# Every digit and every label survives both ways, in any locale.
set.seed(1)
frame <- data.frame(
  label = c("010", "\u00c6r\u00f8 \U0001f642", "=1+1", "a,\"b\"\nc", "NA", strrep("x", 20000), NA),
  number = c(0.1 + 0.2, 5e-324, .Machine$double.xmax, NA, -1 / 3, pi, 1),
  code = c("1.10", "1.1", " 2 ", "", "3", "4", "5"),
  whole = c(1:6, NA),
  round = as.double(1:7),
  flag = c(TRUE, FALSE, NA, TRUE, TRUE, TRUE, FALSE)
)
many <- data.frame(x = exp(rnorm(5000, sd = 50)), y = runif(5000))
text <- "a\"'\\ \u00c6\u2028\U0001f642"
echo <- one_step("query", sql = "SELECT $a AS a, $b AS b, $c AS c")
echo$params <- list(a = NULL, b = NULL, c = text)
for (locale in c("C", "C.UTF-8")) {
  Sys.setlocale("LC_CTYPE", locale)
  for (given in list(frame, many)) {
    back <- graunt::run(one_step("read", path = "$frame"), data = list(frame = given))[["it"]]
    stopifnot(identical(back, given))
  }
  row <- graunt::run(echo, list(a = text, b = 0.1 + 0.2))$it
  stopifnot(identical(row, data.frame(a = text, b = 0.1 + 0.2, c = text)))
}

# The objects of demography and StMoMo go in, and matrices come out. The data is made up.
ages <- 60:69
years <- 2001:2012
rates <- exp(outer(0.1 * (ages - 100), -0.02 * (years - 2000), "+") + rnorm(120, sd = 0.01))
exposures <- matrix(runif(120, 9000, 11000), 10, dimnames = list(c(60:68, "69+"), years))
demogdata <- structure(class = "demogdata", list(
  type = "mortality", label = "Utopia", lambda = 0, year = years, age = ages,
  rate = list(female = rates, male = 2 * rates), pop = list(female = exposures, male = exposures)
))
results <- graunt::forecast(demogdata, "lee_carter", horizon = 3, ages = 60:68)
male <- graunt::as_matrix(results[["data"]], sex = "male")
stopifnot(
  isTRUE(all.equal(unname(male), 2 * rates, tolerance = 1e-15)),
  identical(is.na(results$data$width), results$data$age == 69L),
  identical(names(results), c("data", "selected", "fit", "forecast", "report")),
  identical(
    dimnames(graunt::as_matrix(results[["forecast"]], "upper", sex = "female")),
    list(age = as.character(60:68), year = as.character(2013:2015))
  ),
  grepl("Fan charts", results[["report"]], fixed = TRUE),
  file.exists(attr(results, "reports"))
)
fails(graunt::as_matrix(results[["forecast"]]), "graunt_error", "choose by sex")

deaths <- rates * exposures
stmomo <- structure(class = "StMoMoData", list(
  Dxt = deaths, Ext = exposures, ages = ages, years = years,
  type = "central", series = "male", label = "Utopia"
))
writeLines(con = "study.yaml", c(
  "params: { hmd: absent.csv, models: [cbd] }",
  "steps:",
  "  data: { uses: ingest, with: { path: $hmd } }",
  "  old: { uses: select, inputs: { data: data }, with: { ages: 60..68 } }",
  "  fits: { uses: fit, inputs: { data: old }, matrix: { model: $models } }"
))
arguments <- list("study.yaml", list(models = c("cbd", "lee_carter")), list(hmd = stmomo))
stopifnot(identical(do.call(graunt::plan, arguments)$state, c("run", rep("maybe", 3))))
first <- do.call(graunt::run, arguments)
stopifnot(
  identical(unname(graunt::as_matrix(first$data, "deaths")), unname(deaths)),
  identical(unname(graunt::as_matrix(first$data, "exposure")), unname(exposures)),
  identical(graunt::result(first, "fits.summary", list(model = "cbd"))$npar, 24L),
  attr(do.call(graunt::run, arguments), "ran") == 0,
  identical(graunt::load_run("last~1")[["fits.summary"]], first[["fits.summary"]]),
  attr(first, "id") %in% graunt::runs()$run,
  isTRUE(grepl("frames/hmd-", graunt::trace(first, "fits")$tasks[[1]]$step$sources[[1]]$path))
)
initial <- modifyList(stmomo, list(Ext = exposures + deaths / 2, type = "initial"))
stopifnot(isTRUE(all.equal(graunt::as_frame(initial), graunt::as_frame(stmomo))))

# Faults and warnings are R's conditions.
error <- fails(first[["fitz"]], "graunt_pipeline_error", "no result of a step `fitz`")
stopifnot(identical(error$hint, "did you mean `fits`?"))
fails(first[["fits.sumary"]], "graunt_pipeline_error", "did you mean `summary`?")
fails(graunt::run("study.yaml"), "graunt_pipeline_error", "there is no file absent.csv")
fails(graunt::run("study.yaml", data = frame), "graunt_pipeline_error", "a list of frames")
steps <- list(good = command("echo fine"), bad = command("echo boom; exit 4"))
error <- fails(graunt::run(list(steps = steps), keep_going = TRUE), "graunt_task_error", "boom")
stopifnot(identical(rawToChar(error$results[["good"]]), "fine\n"))
warned <- tryCatch(graunt::run(one_step("query", sql = "SELECT ln(0)")), graunt_warning = identity)
stopifnot(startsWith(conditionMessage(warned), "it: `ln` had no finite result"))

# An interrupt that reaches only R stops the run, and keeps what is done.
slow <- c(command(sprintf("kill -INT %d; sleep 600", Sys.getpid())), list(inputs = c(a = "quick")))
pipeline <- list(steps = list(quick = command("true"), slow = slow))
stopifnot(
  identical(tryCatch(graunt::run(pipeline), interrupt = function(condition) "stopped"), "stopped"),
  identical(utils::tail(graunt::runs()$ending, 1), "interrupted"),
  identical(graunt::plan(pipeline)$state, c("cached", "run"))
)

# A plot is a page, and its table can be arranged.
sql <- "SELECT 2000 + column1 AS year, column1 / 3.0 AS e0 FROM (VALUES (1), (2), (3))"
plotted <- graunt::run(list(steps = list(
  lives = list(uses = "query", with = list(sql = sql)),
  drawn = list(uses = "plot", inputs = list(lives = "lives"), with = list(x = "year", y = "e0"))
)))
path <- graunt::export(
  plotted, "lives", tempfile(fileext = ".csv"), list(year = c(2001, 2003)),
  columns = c("year", "e0"), digits = 1, words = TRUE
)
stopifnot(
  grepl("Life expectancy at birth (years)", plotted[["drawn"]], fixed = TRUE),
  identical(readLines(path), c("Year,Life expectancy at birth (years)", "2001,0.3", "2003,1.0"))
)

options(graunt.binary = "absent")
fails(graunt::runs(), "graunt_error", "pip install")
