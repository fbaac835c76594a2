# Rscript gstat.R TRAIN.csv TARGETS.csv OUT.bin NMAX RECIPE [RANGE PSILL NUGGET]
# Prints the seconds that prediction took, and the peak memory in MB.
suppressMessages({library(sp); library(gstat)})
set.seed(1)
given <- commandArgs(TRUE)
train <- read.csv(given[1]); targets <- read.csv(given[2])
coordinates(train) <- setdiff(names(train), "v"); coordinates(targets) <- names(targets)
numbers <- as.numeric(given[-(1:5)])

best_fit <- function(lags, families, ...) {
  fits <- lapply(families, function(own) suppressWarnings(fit.variogram(lags, vgm(own), ...)))
  fits <- Filter(function(fit) all(fit$psill >= 0, fit$range >= 0), fits)
  fits[[which.min(sapply(fits, attr, "SSErr"))]]
}
model <- switch(
  given[5],
  exponential = vgm(numbers[2], "Exp", numbers[1], numbers[3]),
  matern32 = vgm(numbers[2], "Mat", numbers[1], numbers[3], kappa = 1.5),
  survey = best_fit(variogram(v ~ 1, train), c("Exp", "Sph", "Gau", "Mat"), fit.kappa = TRUE),
  layers = vgm(0.3 * var(train$v), "Sph", 1200, anis = c(0, 0, 0, 1, 0.25), add.to = vgm(
    0.45 * var(train$v), "Sph", 200, 0.25 * var(train$v), anis = c(0, 0, 0, 1, 0.25))),
  drillholes = {
    some <- train[sample(nrow(train), min(nrow(train), 8000)), ]
    lags <- variogram(v ~ 1, some, cutoff = 1500, width = 50)
    best_fit(lags, c("Exp", "Sph", "Mat"), fit.kappa = TRUE)
  }
)
nmax <- as.numeric(given[4])
seconds <- system.time(result <- krige(v ~ 1, train, targets, model, nmax = nmax, debug.level = 0))[3]
writeBin(c(result$var1.pred, sqrt(pmax(result$var1.var, 0))), given[3])
peak <- grep("VmHWM", readLines("/proc/self/status"), value = TRUE)
cat(seconds, as.numeric(gsub("[^0-9]", "", peak)) / 1024, "\n")
