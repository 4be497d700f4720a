fieldferry_test(polling fieldferry::polling)
add_dependencies(polling_tests drivers)
