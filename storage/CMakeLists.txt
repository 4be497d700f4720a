fieldferry_library(storage PUBLIC fieldferry::sdk PRIVATE SQLite::SQLite3 fmt::fmt Threads::Threads)
fieldferry_for_speed(buffer/packing.cpp buffer/values.cpp)
