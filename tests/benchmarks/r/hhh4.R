# Usage: Rscript hhh4.R COUNTS SHARES NEIGHBOURS OUT. Fits all weeks but the last, and predicts the last.
suppressMessages(library(surveillance))
paths <- commandArgs(trailingOnly = TRUE)
counts <- as.matrix(read.csv(paths[1], check.names = FALSE))
shares <- matrix(scan(paths[2], quiet = TRUE), nrow(counts), ncol(counts), byrow = TRUE)
links <- unname(as.matrix(read.csv(paths[3], header = FALSE)))
series <- sts(counts, frequency = 52, population = shares, neighbourhood = links)
fit <- hhh4(series, list(
  ar = list(f = addSeason2formula(~1)),
  ne = list(f = addSeason2formula(~1), weights = links, normalize = TRUE),
  end = list(f = addSeason2formula(~1, S = 2), offset = shares),
  family = "NegBin1", subset = 2:(nrow(counts) - 1)
))
stopifnot(fit$convergence)
mean <- c(predict(fit, newSubset = nrow(counts)))
size <- 1 / coef(fit)[["overdisp"]]
write.csv(data.frame(mean, log_density = dnbinom(counts[nrow(counts), ], size, mu = mean, log = TRUE)), paths[4])
