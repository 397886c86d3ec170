"""The statistical conventions that several methods share. All are our choices."""

# The level of a test whose false alarms would each cost a user a wrong answer.
SIGNIFICANCE = 1e-3
# The folds of a cross-validation. Each costs a fit.
N_FOLDS = 3
# The samples that each lag of an autoregression needs.
SAMPLES_PER_LAG = 8
# Fewer values, steps or runs than this show no pattern, and train no expert.
FEWEST_CASES = 20
# Errors may depend on each other within a batch of this many. Over more, that is a regime.
BATCH_PAIRS = 32
# With fewer batches than this, errors are taken to be independent.
FEWEST_BATCHES = 8
# A floor on shares and rates, which keeps their logarithms and inverses finite.
TINY = 1e-10
