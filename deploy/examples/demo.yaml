# The plant that deploy/demo runs: every instrument family and a Modbus meter, all simulated.
agent: {id: demo, data_dir: data}

uplinks:
  demo: {url: "mqtt://127.0.0.1:18830"}

console: {listen: "127.0.0.1:18080", password: "${DEMO_PASSWORD}"}

links:
  bus: {serial: ttyBUS}
  switchboard: {tcp: "127.0.0.1:15020"}
  yard: {tcp: "127.0.0.1:15021"}
  borehole: {listen: "127.0.0.1:15022", identity: "2222333344445555"}

devices:
  tank:
    driver: kl-n4000
    link: bus
    address: 1
    model: KL-N4114-20mA
    points:
      ai1: {name: level, range: {from: [4, 20], to: [0, 5]}, decimals: 2, unit: m}
      ai2: {name: pressure, range: {from: [4, 20], to: [0, 10]}, decimals: 2, unit: bar}
      ai3: {enabled: false}
      ai4: {enabled: false}
  pumps:
    driver: kl-m4603
    link: bus
    address: 2
    points:
      relay1: {name: pump1, failsafe: {value: false, after: 60s}}
      relay2: {name: pump2, failsafe: {value: false, after: 60s}}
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

alarms:
  tank_high: {point: tank.level, above: 4, hysteresis: 0.2, delay: 2s}

interlocks:
  - [pumps.pump1, pumps.pump2]
