fieldferry_library(devices PUBLIC fieldferry::compute PRIVATE ${CMAKE_DL_LIBS})
