# Compares formulas and time zones with Python. A cross build's emulator runs the evaluator.
add_executable(evaluate_lines evaluate_lines.cpp)
target_link_libraries(evaluate_lines PRIVATE fieldferry::compute)
set_target_properties(evaluate_lines PROPERTIES RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}")
foreach(name formulas time_zones)
  add_test(NAME oracle_${name}
           COMMAND /usr/bin/python3 -B "${CMAKE_CURRENT_SOURCE_DIR}/${name}.py"
                   ${CMAKE_CROSSCOMPILING_EMULATOR} $<TARGET_FILE:evaluate_lines>)
  set_tests_properties(oracle_${name} PROPERTIES TIMEOUT 600)
endforeach()
