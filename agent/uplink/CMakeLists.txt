fieldferry_library(uplink
  PUBLIC fieldferry::control fieldferry::storage
  PRIVATE found::paho found::protozero OpenSSL::SSL OpenSSL::Crypto nlohmann_json::nlohmann_json)
fieldferry_for_speed(record_json.cpp)
