fieldferry_library(app PUBLIC fieldferry::api fieldferry::server fieldferry::uplink
  PRIVATE fieldferry::console nlohmann_json::nlohmann_json)
