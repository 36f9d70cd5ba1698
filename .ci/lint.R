# Lints all the R files of the checkout.

# With the package loaded, lintr knows the functions that its files share.
library_folder <- tempfile()
dir.create(library_folder)
install.packages("r", library_folder, repos = NULL, INSTALL_opts = "--no-docs", quiet = TRUE)
invisible(loadNamespace("graunt", library_folder))

linters <- lintr::linters_with_defaults(lintr::line_length_linter(100))
files <- system2("git", c("ls-files", shQuote("*.R")), stdout = TRUE)
stopifnot(length(files) > 0)
found <- lapply(files, lintr::lint, linters = linters)
invisible(lapply(found, print))
quit(status = as.integer(sum(lengths(found)) > 0))
