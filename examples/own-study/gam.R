# A Markov random field, fitted by mgcv. nestmap gives the folder of one replicate as the last argument.
library(mgcv)

folder <- tail(commandArgs(trailingOnly = TRUE), 1)
counts <- read.csv(file.path(folder, "counts.csv"), colClasses = c(id = "character"))
links <- read.csv(file.path(folder, "neighbours.csv"), colClasses = "character")

counts$area <- factor(counts$id, levels = counts$id)
neighbours <- split(match(c(links$to, links$from), counts$id), factor(c(links$from, links$to), levels = counts$id))

fit <- gam(observed ~ s(area, bs = "mrf", xt = list(nb = neighbours)),
           offset = log(expected), family = poisson, data = counts, method = "REML")

# An offset that is given as an argument stays out of the predictions, so these are log relative risks.
log_risk <- predict(fit, se.fit = TRUE, unconditional = TRUE)
write.csv(data.frame(
  replicate = counts$replicate,
  id = counts$id,
  estimate = exp(log_risk$fit + log_risk$se.fit^2 / 2),
  lower = exp(log_risk$fit - 1.96 * log_risk$se.fit),
  upper = exp(log_risk$fit + 1.96 * log_risk$se.fit),
  converged = fit$converged
), file.path(folder, "estimates.csv"), row.names = FALSE)
