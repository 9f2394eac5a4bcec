# Usage: Rscript farrington.R COUNTS LATER OUT
# COUNTS has a column for each area and a row for each week. OUT gets the p-value of each of the last LATER weeks.
suppressMessages(library(surveillance))
arguments <- commandArgs(trailingOnly = TRUE)
counts <- as.matrix(read.csv(arguments[1]))
later <- as.integer(arguments[2])
# The settings of Noufaily et al. (2012), with as many years back as there are, and no least number of cases.
control <- list(
  range = (nrow(counts) - later + 1):nrow(counts), b = (nrow(counts) - later - 3) %/% 52, w = 3, noPeriods = 10,
  weightsThreshold = 2.58, pastWeeksNotIncluded = 26, pThresholdTrend = 1, thresholdMethod = "nbPlugin",
  limit54 = c(0, 4), alpha = 0.01, glmWarnings = FALSE
)
found <- suppressWarnings(farringtonFlexible(sts(counts, frequency = 52), control))
write.csv(found@control$pvalue, arguments[3], row.names = FALSE)
