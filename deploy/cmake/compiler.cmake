option(FIELDFERRY_WERROR "Treat warnings as errors" OFF)
set(FIELDFERRY_SANITIZE "" CACHE STRING "Sanitizers, as for -fsanitize=")
# A unity build reads the heavy headers once, and cuts a clean build to a third.
option(CMAKE_UNITY_BUILD "Compile each folder's files together" ON)
set(CMAKE_UNITY_BUILD_BATCH_SIZE 24 CACHE STRING "Files in one unity file; 0 for all")

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
string(REPLACE "-O3" "-O2" CMAKE_CXX_FLAGS_RELEASE "${CMAKE_CXX_FLAGS_RELEASE}")

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

find_program(CCACHE ccache)
if(CCACHE AND NOT CMAKE_CXX_COMPILER_LAUNCHER)
  # With no absolute path in its hashes, ccache serves every checkout from one cache.
  set(CMAKE_CXX_COMPILER_LAUNCHER
      env "CCACHE_BASEDIR=${PROJECT_SOURCE_DIR}" CCACHE_NOHASHDIR=1 "${CCACHE}")
  add_compile_options("-fmacro-prefix-map=${PROJECT_SOURCE_DIR}/=")
endif()

# Designated initializers leave fields at their defaults on purpose.
add_compile_options(-Wall -Wextra -Wpedantic -Wconversion -Wno-sign-conversion
                    -Wno-missing-field-initializers -Wnon-virtual-dtor -ffunction-sections)
add_link_options(LINKER:--gc-sections LINKER:--as-needed)
# For less resident memory: the code of one feature stays together, and relocations are packed.
add_link_options(LINKER:--sort-section=name)
include(CheckLinkerFlag)
check_linker_flag(CXX "LINKER:--fatal-warnings,-z,pack-relative-relocs" FIELDFERRY_HAS_RELR)
if(FIELDFERRY_HAS_RELR)
  add_link_options(LINKER:-z,pack-relative-relocs)
endif()
if(CMAKE_SIZEOF_VOID_P EQUAL 4)
  add_compile_definitions(_FILE_OFFSET_BITS=64)
endif()
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # -Wrestrict: GCC 12 misreads `"text" + std::string` (its bug 105329). -Wpsabi: notes on GCC 7.
  add_compile_options(-Wno-restrict -Wno-psabi)
endif()
if(FIELDFERRY_WERROR)
  add_compile_options(-Werror)
endif()
if(FIELDFERRY_SANITIZE)
  add_compile_options(-fsanitize=${FIELDFERRY_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${FIELDFERRY_SANITIZE})
  # The same checks as calls instead of inline code, which compiles a fifth faster.
  add_compile_options($<$<CXX_COMPILER_ID:GNU>:--param=asan-instrumentation-with-call-threshold=0>)
endif()
