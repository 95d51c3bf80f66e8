# shellcheck shell=bash
# work: fits a model; forked workers
# programs: /usr/lib/R/bin/exec/R
# packages: r-base-core

Rscript -e 'set.seed(1); x <- rnorm(1e5); y <- 2 * x + rnorm(1e5); round(coef(lm(y ~ x)), 5)
    unlist(parallel::mclapply(1:4, function(i) length(unique(round(x, i))), mc.cores = 2))'
