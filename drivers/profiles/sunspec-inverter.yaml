# A SunSpec solar inverter with model 101, 102 or 103 at register 40069.
# Source: github.com/sunspec/models, json/model_1.json and json/model_103.json.
# Register 40069 follows a common model of 65 registers. `model_id` is valid only with this layout.
driver: modbus
points:
  manufacturer: {register: 40004, type: string, length: 16, parameter: true}
  model: {register: 40020, type: string, length: 16, parameter: true}
  serial: {register: 40052, type: string, length: 16, parameter: true}
  model_id: {register: 40069, valid: [101, 103]}
  current: {register: 40071, type: u16, scale_register: 40075, invalid: [0xFFFF], unit: A}
  current_l1: {register: 40072, type: u16, scale_register: 40075, invalid: [0xFFFF], unit: A}
  current_l2: {register: 40073, type: u16, scale_register: 40075, invalid: [0xFFFF], unit: A}
  current_l3: {register: 40074, type: u16, scale_register: 40075, invalid: [0xFFFF], unit: A}
  voltage_l1: {register: 40079, type: u16, scale_register: 40082, invalid: [0xFFFF], unit: V}
  voltage_l2: {register: 40080, type: u16, scale_register: 40082, invalid: [0xFFFF], unit: V}
  voltage_l3: {register: 40081, type: u16, scale_register: 40082, invalid: [0xFFFF], unit: V}
  power: {register: 40083, type: i16, scale_register: 40084, invalid: [0x8000], unit: W}
  frequency: {register: 40085, type: u16, scale_register: 40086, invalid: [0xFFFF], unit: Hz}
  apparent_power: {register: 40087, type: i16, scale_register: 40088, invalid: [0x8000], unit: VA}
  reactive_power: {register: 40089, type: i16, scale_register: 40090, invalid: [0x8000], unit: var}
  energy: {register: 40093, type: u32, scale_register: 40095, invalid: [0], unit: Wh}
  dc_current: {register: 40096, type: u16, scale_register: 40097, invalid: [0xFFFF], unit: A}
  dc_voltage: {register: 40098, type: u16, scale_register: 40099, invalid: [0xFFFF], unit: V}
  dc_power: {register: 40100, type: i16, scale_register: 40101, invalid: [0x8000], unit: W}
  heat_sink_temperature: {register: 40103, type: i16, scale_register: 40106, invalid: [0x8000], unit: °C}
  state:
    register: 40107
    invalid: [0xFFFF]
    labels: {1: "off", 2: sleeping, 3: starting, 4: producing, 5: throttled, 6: stopping, 7: fault,
             8: standby}
