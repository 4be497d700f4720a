# The plant that deploy/demo runs: a tank that two pumps fill, every instrument family and a
# Modbus meter, all simulated.
agent: {id: demo, data_dir: data}

uplinks:
  demo: {url: "mqtt://127.0.0.1:18830"}

console: {listen: "127.0.0.1:18080", password: "${DEMO_PASSWORD}"}

links:
  station: {tcp: "127.0.0.1:15019"}
  bus: {serial: ttyBUS}
  switchboard: {tcp: "127.0.0.1:15020"}
  yard: {tcp: "127.0.0.1:15021"}
  borehole: {listen: "127.0.0.1:15022", identity: "2222333344445555"}

devices:
  tank:
    driver: modbus
    link: station
    points:
      level: {table: input, register: 0, scale: 0.01, valid: [0, 5], unit: m}
      volume: {formula: level, curve: [[0, 0], [1, 8], [5, 80]], decimals: 1, unit: m³}
  pumps:
    driver: modbus
    link: station
    address: 2
    points:
      pump1: {table: coil, register: 0, writable: true, failsafe: {value: false, on_stop: true}}
      pump2: {table: coil, register: 1, writable: true, failsafe: {value: false, on_stop: true}}
  site:
    driver: computed
    points:
      auto: {value: true, writable: true}
      start_level: {value: 1.5, writable: true, min: 1, max: 3, unit: m}
      starts: {count: pumps.pump1 or pumps.pump2, reset: day}
      run_time: {hours: pumps.pump1 or pumps.pump2, decimals: 4, unit: h}
  pipe:
    driver: kl-n4000
    link: bus
    address: 1
    model: KL-N4114-20mA
    points:
      ai1: {name: pressure, range: {from: [4, 20], to: [0, 10]}, decimals: 2, unit: bar}
      ai2: {enabled: false}
      ai3: {enabled: false}
      ai4: {enabled: false}
  house:
    driver: kl-m4603
    link: bus
    address: 2
    points:
      relay1: {name: light}
      relay2: {name: fan, failsafe: {value: false, after: 60s}}
  bearings:
    driver: kh105
    link: bus
    address: 3
    channels: 2
    points:
      ch1: {name: pump1, unit: °C}
      ch2: {name: pump2, unit: °C}
  meter: {profile: eastron-sdm630, link: switchboard, interval: 2s}
  yard: {driver: kl-w6000, link: yard, inputs: 4, outputs: 1, analog: 1}
  borehole: {driver: kl-h1200, link: borehole}

summaries:
  1m: {devices: [tank], every: 1m, points: {level: [min, mean, max]}}

controls:
  fill:
    enabled: site.auto
    start: tank.level < site.start_level
    stop: tank.level > 3.5
    outputs: [pumps.pump1, pumps.pump2]
    alternate: true

alarms:
  tank_high:
    point: tank.level
    above: 4.5
    hysteresis: 0.2
    severity: critical
    message: The tank is about to overflow
    hold: {pumps.pump1: false, pumps.pump2: false}

interlocks:
  - [pumps.pump1, pumps.pump2]
