fieldferry_library(api PUBLIC fieldferry::base)
