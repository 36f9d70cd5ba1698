# JSON, as far as the program speaks it. A pipeline is handed over as JSON too, which is YAML.

from_json <- function(text) {
  pattern <- '"(?:[^"\\\\]++|\\\\.)*+"|[][{}]|[^][{}",:\\s]+'
  # Positions in bytes, since finding one in characters means counting from the start.
  tokens <- regmatches(text, gregexpr(pattern, text, perl = TRUE, useBytes = TRUE))[[1]]
  Encoding(tokens) <- "UTF-8"
  cursor <- new.env()
  cursor$at <- 0L
  next_token <- function() tokens[[cursor$at <- cursor$at + 1L]]
  members <- function(closer) {
    found <- list()
    while ((token <- next_token()) != closer) found[length(found) + 1L] <- list(value(token))
    found
  }
  value <- function(token) {
    switch(substr(token, 1L, 1L),
      "[" = members("]"),
      "{" = as_object(members("}")),
      '"' = unescaped(substr(token, 2L, nchar(token) - 1L)),
      n = NULL,
      t = TRUE,
      f = FALSE,
      as.numeric(token)
    )
  }
  value(next_token())
}

as_object <- function(members) {
  is_key <- seq_along(members) %% 2L == 1L
  structure(members[!is_key], names = as.character(members[is_key]))
}

unescaped <- function(text) {
  if (!grepl("\\", text, fixed = TRUE)) return(text)
  places <- gregexpr("\\\\(u.{4}|.)", text, perl = TRUE)
  regmatches(text, places) <- list(vapply(regmatches(text, places)[[1]], function(escape) {
    switch(substr(escape, 2L, 2L),
      n = "\n", t = "\t", r = "\r", b = "\b", f = "\f",
      u = intToUtf8(strtoi(substring(escape, 3L), 16L)),
      substring(escape, 2L)
    )
  }, ""))
  text
}

# In the C locale, enc2utf8 would spell out the bytes of a text that is UTF-8 already.
as_utf8 <- function(texts) {
  is_unmarked <- Encoding(texts) == "unknown" & validUTF8(texts)
  if (any(is_unmarked)) Encoding(texts[is_unmarked]) <- "UTF-8"
  enc2utf8(texts)
}

quoted <- function(text) {
  codes <- utf8ToInt(as_utf8(text))
  characters <- intToUtf8(codes, multiple = TRUE)
  is_special <- codes < 32L | codes %in% c(34L, 92L, 127:159, 0x2028, 0x2029, 0xfeff)
  characters[is_special] <- sprintf("\\u%04x", codes[is_special])
  paste0('"', paste(characters, collapse = ""), '"')
}

# With as few digits as read back to the same number, since it may become a label.
number_text <- function(number) {
  texts <- sprintf("%.*g", 15:17, number)
  texts[c(which(as.numeric(texts) == number), 3L)[1L]]
}

# One value as text, without quotes.
scalar_text <- function(value) {
  if (is.na(value)) return("null")
  if (is.logical(value)) return(tolower(value))
  if (is.numeric(value)) number_text(as.numeric(value)) else as.character(value)
}

to_json <- function(value, indent = "") {
  if (is.null(value)) return("null")
  if (is.data.frame(value) || !(is.list(value) || is.atomic(value))) {
    fail(
      paste("a pipeline cannot hold a", class(value)[1L]),
      "a frame goes in `data`, and other values are vectors or lists"
    )
  }
  if (is_single(value)) {
    is_text <- !(is.numeric(value) || is.logical(value) || is.na(value))
    return(if (is_text) quoted(as.character(value)) else scalar_text(value))
  }
  collection_json(as.list(value), indent)
}

is_single <- function(value) is.atomic(value) && length(value) == 1L && is.null(names(value))

collection_json <- function(items, indent) {
  inner <- paste0(indent, "  ")
  texts <- vapply(items, to_json, "", indent = inner)
  # An empty list may be meant as a map, and null stands for either.
  if (length(items) == 0L) return("null")
  if (is.null(names(items))) return(paste0("[", paste(texts, collapse = ", "), "]"))
  if (!all(nzchar(names(items)))) fail("a list has names for only some of its entries")
  entries <- paste0(inner, vapply(names(items), quoted, ""), ": ", texts, collapse = ",\n")
  paste0("{\n", entries, "\n", indent, "}")
}

# A data frame of an array of objects. `types` has an NA of the right type for each column.
records_frame <- function(records, types) {
  column <- function(name) {
    known <- function(record) if (is.null(record[[name]])) types[[name]] else record[[name]]
    vapply(records, known, types[[name]])
  }
  list2DF(structure(lapply(names(types), column), names = names(types)))
}
