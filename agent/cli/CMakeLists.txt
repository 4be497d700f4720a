fieldferry_sources(sources)
add_executable(fieldferry ${sources})
set_source_files_properties(main.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
set_target_properties(fieldferry PROPERTIES RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}")
target_link_libraries(fieldferry PRIVATE
  fieldferry::app CLI11::CLI11 nlohmann_json::nlohmann_json
  fieldferry::scan
  fieldferry::simulation)
fieldferry_for_size(fieldferry)
add_dependencies(fieldferry drivers module_console module_import)
target_link_options(fieldferry PRIVATE "LINKER:--dynamic-list=${CMAKE_CURRENT_SOURCE_DIR}/exports.list")
