fieldferry_library(server PUBLIC fieldferry::control PRIVATE fieldferry::links Threads::Threads)
