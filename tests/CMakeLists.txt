find_package(Catch2 REQUIRED)

# The product is what is tested, and the tests' own code builds faster like this.
add_compile_options(-O0 -fno-sanitize=undefined)

if(Catch2_VERSION VERSION_LESS 3)
  add_library(catch_main STATIC support/catch_main.cpp)
  target_link_libraries(catch_main PUBLIC Catch2::Catch2)
  target_compile_options(catch_main PRIVATE -fno-sanitize=all)
else()
  add_library(catch_main ALIAS Catch2::Catch2WithMain)
endif()

# The system tests compile these themselves. The target is only for the lint.
add_library(preloads OBJECT EXCLUDE_FROM_ALL support/resolver.cpp support/slow_disk.cpp
                                             support/steady_clock.cpp)
set_target_properties(preloads PROPERTIES UNITY_BUILD OFF)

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
