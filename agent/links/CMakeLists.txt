fieldferry_library(links PUBLIC fieldferry::config PRIVATE PkgConfig::modbus Threads::Threads)
fieldferry_for_speed(engine.cpp monitor.cpp reception.cpp)
