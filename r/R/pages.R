# Reports and figures, in a viewer, a knitted document or a notebook.

print.graunt_page <- function(x, ...) {
  # RStudio's viewer shows only what lies in the session's temporary folder.
  path <- tempfile("graunt", fileext = ".html")
  writeBin(charToRaw(x), path)
  if (interactive()) getOption("viewer", utils::browseURL)(path) else cat(page_in_words(x), "\n")
  invisible(x)
}

page_in_words <- function(obj, ...) "<a report or figure of graunt's; export() writes it to a file>"

# In a frame, its styles and script leave the document's alone.
page_in_frame <- function(obj, ...) {
  page <- unclass(obj)
  escapes <- c("&" = "&amp;", "\"" = "&quot;", "<" = "&lt;", ">" = "&gt;", "\n" = "&#10;")
  for (sign in names(escapes)) page <- gsub(sign, escapes[[sign]], page, fixed = TRUE)
  paste0(
    "<iframe srcdoc=\"", page, "\" sandbox=\"allow-scripts allow-downloads\" ",
    "style=\"width: 100%; height: 40em; border: 0; background: white\"></iframe>"
  )
}

knit_page <- function(x, ...) structure(page_in_frame(x), class = "knit_asis")
