# The fieldferry configuration. With this file unchanged, the agent runs but polls no devices.
#
#   1. Find your devices:        sudo fieldferry scan --serial /dev/ttyUSB0
#   2. Add them below and check: sudo fieldferry check
#   3. Apply the configuration:  sudo systemctl reload fieldferry
#   4. See the result:           sudo fieldferry status;  sudo fieldferry read meter
#
# To use an example, remove the `#` from the start of its lines.
# Every key is explained in /usr/share/doc/fieldferry/configuration.md.

agent:
  data_dir: /var/lib/fieldferry
#  id: plant-1                    # part of every topic; must be unique for each agent

## MQTT brokers and platforms. Without an uplink, readings are only stored;
## `fieldferry export` prints them.
#uplinks:
#  cloud:
#    url: mqtts://broker.example.com
#    username: plant-1
#    password: change-me

## Serial ports and TCP connections.
## A path under /dev/serial/by-id/ stays the same when adapters are replugged.
#links:
#  bus: {serial: /dev/ttyUSB0, baud: 9600, format: 8N1}
#  plc: {tcp: "192.0.2.10:502"}

## `fieldferry drivers` lists the included drivers and profiles.
## `address` is the Modbus slave ID (unit ID).
#devices:
#  meter: {profile: eastron-sdm630, link: bus, address: 1, interval: 10s}
#  boiler:
#    driver: modbus
#    link: plc
#    points:
#      temperature: {table: input, register: 0, type: i16, scale: 0.1, unit: °C}
#      burner: {table: coil, register: 0, writable: true}

## The web console. It is read-only unless you set a password.
#console:
#  listen: 127.0.0.1:8080
