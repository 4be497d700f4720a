fieldferry_library(compute PUBLIC fieldferry::base)
fieldferry_for_speed(formula/arithmetic.cpp formula/evaluator.cpp aggregate.cpp)
