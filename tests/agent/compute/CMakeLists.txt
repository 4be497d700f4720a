fieldferry_test(compute fieldferry::compute)
