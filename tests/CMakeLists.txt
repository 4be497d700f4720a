find_package(Catch2 REQUIRED)

# It is the product that is under test: the tests' own code is quicker to build without these.
add_compile_options(-O0 -fno-sanitize=undefined)

if(Catch2_VERSION VERSION_LESS 3)
  add_library(catch_main STATIC support/catch_main.cpp)
  target_link_libraries(catch_main PUBLIC Catch2::Catch2)
  target_compile_options(catch_main PRIVATE -fno-sanitize=all)
else()
  add_library(catch_main ALIAS Catch2::Catch2WithMain)
endif()

# test_names.py compiles it by itself. This keeps it under the warnings and the linter.
add_library(resolver OBJECT support/resolver.cpp)

# fieldferry_test(NAME LIBRARIES…) makes the Catch2 program NAME_tests of the calling folder.
function(fieldferry_test name)
  fieldferry_sources(sources)
  add_executable(${name}_tests ${sources})
  target_include_directories(${name}_tests PRIVATE "${PROJECT_SOURCE_DIR}")
  target_link_libraries(${name}_tests PRIVATE catch_main ${ARGN})
  set_target_properties(${name}_tests PROPERTIES RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}")
  # Version 3 would choose a new seed and a new order for each run.
  add_test(NAME ${name} COMMAND ${name}_tests --rng-seed 0 --order decl
           WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}")
  set_tests_properties(${name} PROPERTIES TIMEOUT 600)
endfunction()

fieldferry_add_folders(* agent/* drivers/*)
