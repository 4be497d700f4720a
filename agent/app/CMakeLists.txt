fieldferry_library(app PUBLIC fieldferry::api fieldferry::server fieldferry::uplink
  PRIVATE nlohmann_json::nlohmann_json)
