# Rscript data.R FOLDER writes the data sets that sp, gstat, mgcv and fields ship.
suppressMessages({library(sp); library(gstat); library(mgcv)})
folder <- commandArgs(TRUE)[1]
keep <- function(table, name) write.csv(table, file.path(folder, name), row.names = FALSE, na = "")

data(meuse)
keep(meuse[c("x", "y", "cadmium", "copper", "lead", "zinc", "elev", "dist", "om")], "meuse.csv")
data(meuse.grid)
keep(meuse.grid[c("x", "y", "dist")], "meuse_grid.csv")

data(sic97)
rain <- function(gauges) with(as.data.frame(gauges), data.frame(x = X, y = Y, rainfall = rainfall))
keep(rain(sic_obs), "sic97_train.csv")
keep(rain(sic_full[!sic_full$ID %in% sic_obs$ID, ]), "sic97_test.csv")

data(sic2004)
keep(sic.val[c("x", "y", "joker")], "sic2004_train.csv")
keep(sic.test[c("x", "y", "joker")], "sic2004_test.csv")

shore <- fs.boundary()
keep(as.data.frame(shore), "horseshoe_boundary.csv")
cells <- expand.grid(x = seq(-1, 4, by = 0.05), y = seq(-1, 1, by = 0.05))
cells$truth <- round(fs.test(cells$x, cells$y), 5)
cells <- cells[!is.na(cells$truth), ]
keep(cells[with(cells, inSide(list(shore), x, y)), ], "horseshoe_truth.csv")

data(COmonthlyMet, package = "fields")
keep(data.frame(CO.loc, elevation = CO.elev, tmin = CO.tmin.MAM.climate, tmax = CO.tmax.MAM.climate,
                rain = CO.ppt.MAM.climate), "colorado_climate.csv")
