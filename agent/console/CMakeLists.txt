pkg_check_modules(libevent REQUIRED IMPORTED_TARGET libevent_core libevent_extra libevent_openssl)
fieldferry_library(console PUBLIC fieldferry::api fieldferry::config
  PRIVATE PkgConfig::libevent OpenSSL::SSL nlohmann_json::nlohmann_json)
fieldferry_module(console)

# The file is the same for every architecture, so a cross build uses the build machine's copy.
find_file(FIELDFERRY_CHART_JS chart.min.js PATHS /usr/share/javascript/chart.js
          NO_CMAKE_FIND_ROOT_PATH REQUIRED DOC "Chart.js 3, from the package libjs-chart.js")
file(GLOB page CONFIGURE_DEPENDS page/*)
list(APPEND page "${FIELDFERRY_CHART_JS}")
add_custom_command(OUTPUT page.cpp DEPENDS embed.cmake ${page} VERBATIM
  COMMAND "${CMAKE_COMMAND}" "-DFILES=${page}" -DOUTPUT=page.cpp
          -P "${CMAKE_CURRENT_SOURCE_DIR}/embed.cmake")
add_custom_target(console_page DEPENDS page.cpp)
add_dependencies(fieldferry_console console_page)
target_sources(fieldferry_console PRIVATE "${CMAKE_CURRENT_BINARY_DIR}/page.cpp")
set_source_files_properties("${CMAKE_CURRENT_BINARY_DIR}/page.cpp" PROPERTIES
  SKIP_UNITY_BUILD_INCLUSION ON COMPILE_OPTIONS -Wno-overlength-strings)
