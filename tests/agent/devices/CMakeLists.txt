fieldferry_test(devices fieldferry::devices)
