fieldferry_test(server fieldferry::server)
add_dependencies(server_tests drivers)
