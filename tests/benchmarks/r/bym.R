# Usage: Rscript bym.R LIBRARY CASES NEIGHBOURS OUT. The map must be connected but for islands, which are left out.
suppressMessages({library(TMB); library(Matrix)})
paths <- commandArgs(trailingOnly = TRUE)
dyn.load(dynlib(paths[1]))
pairs <- read.csv(paths[3], colClasses = "character")
pairs <- pairs[pairs[[1]] != pairs[[2]], ]
cases <- read.csv(paths[2], colClasses = c(id = "character"))
cases <- cases[cases$id %in% unlist(pairs), ]
size <- nrow(cases)
links <- sparseMatrix(match(pairs[[1]], cases$id), match(pairs[[2]], cases$id), dims = c(size, size))
links <- 1 * (links | t(links))
data <- list(observed = cases$observed, expected = cases$expected, laplacian = Diagonal(x = rowSums(links)) - links)
start <- list(log_sd_u = -1, log_sd_v = -2, field = numeric(size), log_risk = numeric(size))
model <- MakeADFun(data, start, random = c("field", "log_risk"), DLL = "bym", silent = TRUE)
stopifnot(nlminb(model$par, model$fn, model$gr)$convergence == 0)
estimates <- tail(summary(sdreport(model), "random"), size)
write.csv(data.frame(id = cases$id, mode = estimates[, 1], sd = estimates[, 2]), paths[4], row.names = FALSE)
