fieldferry_library(storage PUBLIC fieldferry::sdk
  PRIVATE fieldferry::base nlohmann_json::nlohmann_json SQLite::SQLite3 fmt::fmt Threads::Threads)
fieldferry_for_speed(buffer/packing.cpp buffer/values.cpp)
