# A legacy OSSA manifest for a plain HTTP service that answers POST /capabilities/<name>.
ossaVersion: '1.0'
agent:
  id: unit-converter
  name: Unit converter
  version: 1.0.0
  description: Converts lengths between units.
  role: data_processing
  tags: [units]
  capabilities:
    - name: convert-length
      description: Converts a length, such as 12 km to miles.
      input_schema:
        type: object
        properties:
          value: { type: number }
          from: { type: string }
          to: { type: string }
        required: [value, from, to]
  integration:
    protocol: http
    endpoints:
      base_url: http://localhost:4103
      health: /health
    data_sources:
      - uri: /data/units
        description: The units that are known.
  policies:
    rate_limits:
      - endpoint: /capabilities/*
        max_requests_per_minute: 120
