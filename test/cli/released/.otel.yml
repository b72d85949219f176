# yaml-language-server: $schema=node_modules/probewright/dist/schema.json
# Probewright reads this file. Every probe is on unless it is turned off here.
probes:
  grpc:
    enabled: false
  pino:
    enabled: false
  winston:
    enabled: false
