# Data frames to and from the program, in binary, so that no digit is lost. src/cli/vectors.rs in
# graunt's source describes the format.

write_texts <- function(texts, connection) writeBin(as_utf8(texts), connection, useBytes = TRUE)

write_frame <- function(frame, connection) {
  writeBin(c(ncol(frame), nrow(frame)), connection, endian = "little")
  for (position in seq_along(frame)) {
    column <- frame[[position]]
    if (is.list(column) || NCOL(column) != 1L) {
      fail(sprintf("column `%s` does not have one value in each row", names(frame)[position]))
    }
    is_number <- (is.numeric(column) || is.logical(column)) && !inherits(column, "integer64")
    column <- if (is_number) as.vector(column) else as.character(column)
    write_texts(c(names(frame)[position], typeof(column)), connection)
    writeBin(as.raw(is.na(column)), connection)
    if (is_number) {
      writeBin(as.double(column), connection, endian = "little")
    } else {
      write_texts(replace(column, is.na(column), ""), connection)
    }
  }
}

read_frame <- function(path) {
  bytes <- read_bytes(path)
  ends <- which(bytes == as.raw(0L))
  connection <- rawConnection(bytes)
  on.exit(close(connection))
  # From a connection, readBin would cut a text at 10,000 bytes.
  texts <- function(count) {
    if (count == 0L) return(character())
    start <- seek(connection)
    size <- ends[findInterval(start, ends) + count] - start
    as_utf8(readBin(readBin(connection, "raw", size), "character", count))
  }
  size <- readBin(connection, "integer", 2L, endian = "little")
  columns <- list()
  labels <- character()
  for (position in seq_len(size[1L])) {
    heading <- texts(2L)
    is_null <- readBin(connection, "raw", size[2L]) != as.raw(0L)
    column <- if (heading[2L] == "character") {
      texts(size[2L])
    } else {
      as_type(readBin(connection, "double", size[2L], endian = "little"), heading[2L])
    }
    columns[[position]] <- replace(column, is_null, NA)
    labels[position] <- heading[1L]
  }
  list2DF(structure(columns, names = labels), size[2L])
}

# R's integers have 32 bits, so larger ones stay doubles.
as_type <- function(numbers, type) {
  if (type == "integer" && any(abs(numbers) > .Machine$integer.max)) return(numbers)
  as.vector(numbers, type)
}
