# In this folder:  docker compose up --build
# Then:            mosquitto_sub -v -t 'fieldferry/#'
services:
  agent:
    build: &build {context: ../.., dockerfile: deploy/container/Containerfile}
    restart: unless-stopped
    # A stop takes up to 30 s for `on_stop` failsafes. The default would kill it after 10 s.
    stop_grace_period: 45s
    volumes:
      - &site ./fieldferry.yaml:/etc/fieldferry/fieldferry.yaml:ro
      - data:/var/lib/fieldferry
    # For a serial link:
    # devices: [/dev/ttyUSB0]

  # Simulates the meter on the agent's loopback interface.
  # Remove this service when fieldferry.yaml lists real devices.
  simulator:
    build: *build
    command: [simulate]
    network_mode: service:agent
    healthcheck: {disable: true}
    volumes: [*site]

  broker:
    image: eclipse-mosquitto:2
    # The broker has no authentication, so its port is published only on loopback.
    command: [mosquitto, -c, /mosquitto-no-auth.conf]
    restart: unless-stopped
    ports: ["127.0.0.1:1883:1883"]

volumes:
  data:
