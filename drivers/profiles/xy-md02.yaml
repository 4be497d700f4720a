# XY-MD02, a temperature and humidity probe.
# Source: github.com/Nordmanngrowtechnology/Modbus-RTU_SHT-20-MD02-Test, devices.py.
# A similar probe marked only "MD02" reports hundredths: set `scale: 0.01` on its points.
driver: modbus
points:
  temperature: {table: input, register: 1, type: i16, scale: 0.1, unit: °C}
  humidity: {table: input, register: 2, scale: 0.1, unit: "%"}
