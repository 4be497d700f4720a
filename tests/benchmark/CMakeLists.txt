# tests/bench compiles these itself, optimised. The target is only for the lint.
add_library(bench_programs OBJECT EXCLUDE_FROM_ALL baseline.cpp panel.cpp server.cpp)
set_target_properties(bench_programs PROPERTIES UNITY_BUILD OFF)
target_include_directories(bench_programs PRIVATE "${PROJECT_SOURCE_DIR}")
target_link_libraries(bench_programs PRIVATE PkgConfig::modbus SQLite::SQLite3 found::paho)
