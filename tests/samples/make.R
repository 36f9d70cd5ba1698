# Writes the R files of this folder. All hold the same made-up cells, as those of make.py do.

cells <- data.frame(
  area = "K\u00f8ge",
  sex = factor(c("female", "female", "male", "male"), levels = c("male", "female")),
  year = 2000L,
  age = c(60, 61, 60, 61),
  deaths = c(8L, 9L, 12L, NA),
  exposure = c(1000, 1000.5, 1000, 1000)
)
saveRDS(cells, "plain.rds")
saveRDS(cells, "old.rds", version = 2, compress = "xz")

odd <- cells
odd$area <- iconv(odd$area, "UTF-8", "latin1")
odd$year <- as.POSIXct("2000-01-01", tz = "Europe/Rome")
odd$sex <- structure(c(2, 2, 1, 1), labels = c(male = 1, female = 2), class = "haven_labelled")
odd$id <- 1:4
odd$code <- as.character(1:4)
odd$sorted <- sort(c(4, 3, 2, 1))
odd$seen <- as.Date("2001-02-03")
odd$kept <- c(TRUE, FALSE, NA, TRUE)
odd$nested <- list(1, "a", NULL, y ~ x)
attr(odd, "pointer") <- new("externalptr")
attr(odd, "home") <- new.env()
saveRDS(odd, "odd.rds", compress = FALSE)

indicators <- data.frame(poverty = c(0.1, 0.2), row.names = c("North", "South"))
seed <- 1
save(cells, indicators, seed, file = "two.rda", compress = "bzip2")
