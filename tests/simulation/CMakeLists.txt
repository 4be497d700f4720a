# It replaces the C library's threads and clocks. ThreadSanitizer needs the real ones, and a 32-bit
# library has other names for the clocks.
if(FIELDFERRY_SANITIZE MATCHES thread OR CMAKE_SIZEOF_VOID_P EQUAL 4 OR CMAKE_CROSSCOMPILING)
  return()
endif()

fieldferry_sources(sources)
add_executable(site_simulation ${sources})
target_link_libraries(site_simulation PRIVATE fieldferry::app SQLite::SQLite3 ${CMAKE_DL_LIBS})
target_compile_options(site_simulation PRIVATE $<IF:$<CONFIG:Release>,-O2,-Og>)
set_target_properties(site_simulation PROPERTIES RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}")
# These change how the C library's headers are read.
set_source_files_properties(runtime/descriptors.cpp runtime/fiber.cpp runtime/threads.cpp
  PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
add_dependencies(site_simulation driver_modbus)

add_test(NAME simulation COMMAND site_simulation --seeds 1-60 --coverage)
add_test(NAME simulation_replay COMMAND site_simulation --seeds 1-3 --replay)
set_tests_properties(simulation simulation_replay PROPERTIES TIMEOUT 600)
