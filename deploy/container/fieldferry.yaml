# The agent configuration that compose.yaml uses.
agent: {id: plant-1}
uplinks:
  local: {url: "mqtt://broker"}
links:
  switchboard: {tcp: "127.0.0.1:5020"}
devices:
  meter: {profile: eastron-sdm630, link: switchboard}
