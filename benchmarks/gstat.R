# Rscript gstat.R TRAIN.csv TARGETS.csv OUT.bin NMAX RANGE PSILL NUGGET
# Prints the seconds that prediction took, and the peak memory in MB.
suppressMessages({library(sp); library(gstat)})
set.seed(1)
given <- commandArgs(TRUE)
train <- read.csv(given[1]); targets <- read.csv(given[2])
coordinates(train) <- setdiff(names(train), "v"); coordinates(targets) <- names(targets)
numbers <- as.numeric(given[-(1:3)])
if (length(numbers) > 1) {
  model <- vgm(numbers[3], "Exp", numbers[2], numbers[4])
} else {
  # As a careful user would: the best least-squares fit among the usual families.
  lags <- variogram(v ~ 1, train[sample(nrow(train), min(nrow(train), 8000)), ], cutoff = 1500, width = 50)
  model <- fit.variogram(lags, vgm(c("Exp", "Sph", "Mat")), fit.kappa = TRUE)
}
seconds <- system.time(result <- krige(v ~ 1, train, targets, model, nmax = numbers[1], debug.level = 0))[3]
writeBin(c(result$var1.pred, sqrt(pmax(result$var1.var, 0))), given[3])
peak <- grep("VmHWM", readLines("/proc/self/status"), value = TRUE)
cat(seconds, as.numeric(gsub("[^0-9]", "", peak)) / 1024, "\n")
