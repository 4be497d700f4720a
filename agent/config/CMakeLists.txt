fieldferry_library(config PUBLIC fieldferry::devices PRIVATE yaml-cpp nlohmann_json::nlohmann_json)
