# Each folder is one target, made of every source in and below it, and links only what it may use.

function(fieldferry_sources variable)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
  set(${variable} ${sources} PARENT_SCOPE)
endfunction()

# Code is a large part of the agent's memory, so a release is built for size.
function(fieldferry_for_size target)
  if(CMAKE_BUILD_TYPE STREQUAL "Release")
    target_compile_options(${target} PRIVATE -Os)
    # GCC would copy with `rep movsb`, which on many cores is far slower than memcpy.
    if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_SYSTEM_PROCESSOR STREQUAL "x86_64")
      target_compile_options(${target} PRIVATE -mstringop-strategy=libcall)
    endif()
  endif()
endfunction()

# The exceptions: files whose code runs for each value, or many times for each request.
function(fieldferry_for_speed)
  if(CMAKE_BUILD_TYPE STREQUAL "Release")
    set_source_files_properties(${ARGN} PROPERTIES COMPILE_OPTIONS -O2)
  endif()
endfunction()

# fieldferry_library(NAME PUBLIC … PRIVATE …) makes fieldferry::NAME.
function(fieldferry_library name)
  fieldferry_sources(sources)
  list(FILTER sources EXCLUDE REGEX "/module_entry.cpp$")
  add_library(fieldferry_${name} STATIC ${sources})
  add_library(fieldferry::${name} ALIAS fieldferry_${name})
  target_include_directories(fieldferry_${name} PUBLIC "${PROJECT_SOURCE_DIR}")
  target_link_libraries(fieldferry_${name} ${ARGN})
  fieldferry_for_size(fieldferry_${name})
endfunction()

# fieldferry_module(NAME) makes modules/NAME.so of fieldferry::NAME: see agent/base/module.hpp.
function(fieldferry_module name)
  add_library(module_${name} MODULE module_entry.cpp)
  target_link_libraries(module_${name} PRIVATE fieldferry::${name})
  set_target_properties(module_${name} PROPERTIES
    PREFIX "" OUTPUT_NAME ${name} LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/modules")
  install(TARGETS module_${name} DESTINATION "${CMAKE_INSTALL_LIBDIR}/fieldferry/modules")
endfunction()

# fieldferry_driver(NAME LIBRARIES…) makes the plugin plugins/NAME.so, as the target driver_NAME.
function(fieldferry_driver name)
  fieldferry_sources(sources)
  add_library(driver_${name}_code OBJECT ${sources})
  target_include_directories(driver_${name}_code PUBLIC "${PROJECT_SOURCE_DIR}")
  target_link_libraries(driver_${name}_code PUBLIC fieldferry::sdk ${ARGN})

  add_library(driver_${name} MODULE)
  target_link_libraries(driver_${name} PRIVATE driver_${name}_code)
  set_target_properties(driver_${name} PROPERTIES
    PREFIX "" OUTPUT_NAME ${name} LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/plugins")
  add_dependencies(drivers driver_${name})
  install(TARGETS driver_${name} DESTINATION "${CMAKE_INSTALL_LIBDIR}/fieldferry/drivers")
endfunction()

# Adds every folder that matches one of the patterns and has a CMakeLists.txt.
function(fieldferry_add_folders)
  list(TRANSFORM ARGN APPEND /CMakeLists.txt OUTPUT_VARIABLE patterns)
  file(GLOB lists CONFIGURE_DEPENDS ${patterns})
  foreach(list IN LISTS lists)
    cmake_path(GET list PARENT_PATH folder)
    add_subdirectory("${folder}")
  endforeach()
endfunction()
