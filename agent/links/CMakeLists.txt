fieldferry_library(links PUBLIC fieldferry::config PRIVATE PkgConfig::modbus Threads::Threads)
fieldferry_for_speed(request_reply_link.cpp link_monitor.cpp reply_assembler.cpp)
