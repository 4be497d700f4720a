# Eastron SDM630 Modbus, a three-phase energy meter.
# Source: github.com/volkszaehler/mbmd, meters/rs485/sdm.go.
driver: modbus
max_registers: 80 # the meter rejects requests for more than 40 values
max_gap: 20
points:
  voltage_l1: {table: input, register: 0x00, type: f32, unit: V, decimals: 1}
  voltage_l2: {table: input, register: 0x02, type: f32, unit: V, decimals: 1}
  voltage_l3: {table: input, register: 0x04, type: f32, unit: V, decimals: 1}
  current_l1: {table: input, register: 0x06, type: f32, unit: A, decimals: 3}
  current_l2: {table: input, register: 0x08, type: f32, unit: A, decimals: 3}
  current_l3: {table: input, register: 0x0A, type: f32, unit: A, decimals: 3}
  power_l1: {table: input, register: 0x0C, type: f32, unit: W, decimals: 1}
  power_l2: {table: input, register: 0x0E, type: f32, unit: W, decimals: 1}
  power_l3: {table: input, register: 0x10, type: f32, unit: W, decimals: 1}
  power_factor_l1: {table: input, register: 0x1E, type: f32, decimals: 3}
  power_factor_l2: {table: input, register: 0x20, type: f32, decimals: 3}
  power_factor_l3: {table: input, register: 0x22, type: f32, decimals: 3}
  power: {table: input, register: 0x34, type: f32, unit: W, decimals: 1}
  apparent_power: {table: input, register: 0x38, type: f32, unit: VA, decimals: 1}
  reactive_power: {table: input, register: 0x3C, type: f32, unit: var, decimals: 1}
  power_factor: {table: input, register: 0x3E, type: f32, decimals: 3}
  frequency: {table: input, register: 0x46, type: f32, unit: Hz, decimals: 2}
  energy_import: {table: input, register: 0x48, type: f32, unit: kWh}
  energy_export: {table: input, register: 0x4A, type: f32, unit: kWh}
