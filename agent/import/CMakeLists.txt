fieldferry_library(import PUBLIC fieldferry::base PRIVATE fieldferry::config found::csv found::uchardet)
fieldferry_module(import)
