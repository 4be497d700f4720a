fieldferry_library(polling PUBLIC fieldferry::links fieldferry::storage
  PRIVATE nlohmann_json::nlohmann_json)
fieldferry_for_speed(change_filter.cpp device_recorder.cpp poll_cycle.cpp)
