fieldferry_library(devices PUBLIC fieldferry::compute)
