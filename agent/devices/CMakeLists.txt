fieldferry_library(devices PUBLIC fieldferry::base PRIVATE ${CMAKE_DL_LIBS})
