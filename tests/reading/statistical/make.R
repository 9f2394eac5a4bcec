# Writes the made-up files in this folder. It needs the packages bit64, haven and sf.
Sys.setenv(TZ = "Europe/Berlin")
counts <- function() data.frame(area = c("10001", "10003", "10005"), cases = c(12L, 30L, 18L), people = c(10000, 25000, 17000))
saved <- function(file, ...) saveRDS(local({ table <- counts(); changes <- list(...); for (name in names(changes)) table[[name]] <- changes[[name]]; table }), file)

saved("integer64.rds", cases = bit64::as.integer64(c(12, NA, 48)))
saved("declared.rds", cases = haven::labelled_spss(c(12, 999, 18), c(Suppressed = 999), na_values = 999))
saved("range.rds", cases = haven::labelled_spss(c(12, -8, 18), c(Refused = -8), na_range = c(-9, -1)))
saved("tagged.rds", cases = haven::labelled(c(12, haven::tagged_na("s"), 18), c(Suppressed = haven::tagged_na("s"))))
saved("unused.rds", z = scale(1:3), grid = matrix(1:6, 3), notes = list(1, "a", sum), row = 1:3, text = as.character(1:3),
      sorted = sort(c(3, 1, 2)), inner = data.frame(a = 1:3), day = as.POSIXlt("2021-01-01") + 0:2, root = complex(3))
local({ table <- counts(); double <- function(x) 2 * x; model <- lm(cases ~ people, table)$coefficients; box <- new.env()
        save(table, double, model, box, file = "workspace.RData") })

days <- c("2021-01-01", "2021-01-01", "2021-06-05", "2022-01-01", "2022-03-09", "2022-11-30")
onsets <- data.frame(area = c("10001", "10003"), local = as.POSIXct(days), zoned = as.POSIXct(days, "Asia/Tokyo"), date = as.Date(days))
onsets$fields <- as.POSIXlt(days)
saveRDS(onsets, "onsets.rds")

by_day <- merge(counts(), data.frame(day = as.Date("2020-02-28") + 0:2))
suppressWarnings(haven::write_sas(by_day, "days.sas7bdat"))
haven::write_xpt(by_day, "days.xpt")

square <- function(x, y = 0, side = 1) cbind(x + c(0, side, side, 0, 0), y + c(0, 0, side, side, 0))
shapes <- list(sf::st_polygon(list(square(0), square(0.25, 0.25, 0.5))), sf::st_polygon(list(square(1))),
               sf::st_multipolygon(list(list(square(2)), list(square(5)))))
map <- sf::st_sf(counts(), zone = factor(c("West", "West", "East")), geometry = sf::st_sfc(shapes, crs = 3857))
saveRDS(map, "map.rds")
save(map, by_day, file = "map.rda")
