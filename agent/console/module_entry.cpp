#include "agent/base/module.hpp"
#include "agent/console/server.hpp"

constexpr fieldferry::console::Module functions{fieldferry::console::Server::start};
FIELDFERRY_MODULE(functions)
