library(testthat)
library(mpigibbs)

test_check("mpigibbs")
