fieldferry_library(base PUBLIC fieldferry::sdk fmt::fmt
  PRIVATE nlohmann_json::nlohmann_json Threads::Threads ${CMAKE_DL_LIBS})

string(TIMESTAMP seconds "%s" UTC)
math(EXPR day "${seconds} / 86400")
file(RELATIVE_PATH to_drivers "${CMAKE_INSTALL_FULL_BINDIR}" "${CMAKE_INSTALL_FULL_LIBDIR}/fieldferry/drivers")
file(RELATIVE_PATH to_profiles "${CMAKE_INSTALL_FULL_BINDIR}" "${CMAKE_INSTALL_FULL_DATADIR}/fieldferry/profiles")
file(RELATIVE_PATH to_modules "${CMAKE_INSTALL_FULL_BINDIR}" "${CMAKE_INSTALL_FULL_LIBDIR}/fieldferry/modules")
set_property(SOURCE build.cpp PROPERTY COMPILE_DEFINITIONS
  FIELDFERRY_VERSION="${PROJECT_VERSION}"
  FIELDFERRY_BUILD_DAY=${day}
  FIELDFERRY_BIN_TO_DRIVERS="${to_drivers}"
  FIELDFERRY_BUILD_ID="${PROJECT_VERSION}+${day}"
  FIELDFERRY_BIN_TO_MODULES="${to_modules}"
  FIELDFERRY_BIN_TO_PROFILES="${to_profiles}")
fieldferry_for_speed(json_text.cpp)
