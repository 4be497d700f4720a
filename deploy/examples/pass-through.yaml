# A KL-W6000, and a Modbus RTU meter on its serial port, over one connection.
links:
  # The unit loses data that arrives too fast, so wait one second between requests.
  yard: {tcp: "192.0.2.20:502", min_gap: 1s, timeout: 2s}

devices:
  yard: {driver: kl-w6000, link: yard, address: 1, interval: 10s, inputs: 4, outputs: 1, analog: 4}
  meter:
    driver: modbus
    link: yard
    address: 2
    framing: rtu
    interval: 10s
    points:
      voltage: {table: input, register: 0, type: f32, unit: V}
