# Example Prometheus alert rules. They assume that the scrape job is named "legate".
groups:
  - name: legate
    rules:
      - alert: LegateDown
        expr: up{job="legate"} == 0 or absent(up{job="legate"})
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: A replica cannot be scraped, or there is none.

      - alert: LegateStoreFailing
        expr: sum by (instance) (rate(legate_store_failures_total[1m])) > 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} cannot reach its store, and answers 503.'

      - alert: LegateGatewayErrors
        expr: |
          sum(rate(legate_errors_total{fault="gateway"}[5m]))
            / sum(rate(legate_http_requests_total[5m])) > 0.01
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: '{{ $value | humanizePercentage }} of requests fail by the fault of the gateway.'

      - alert: LegateStoreSlow
        expr: |
          histogram_quantile(0.99,
            sum by (instance, le) (rate(legate_store_duration_seconds_bucket[5m]))) > 0.1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: One store call in 100 takes over 100 ms on {{ $labels.instance }}.

      - alert: LegateOverheadHigh
        expr: |
          histogram_quantile(0.99,
            sum by (le) (rate(legate_turn_gateway_seconds_bucket[5m]))) > 0.25
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The gateway adds over 250 ms to one turn in 100, apart from provider time.

      - alert: LegateSaturated
        expr: rate(nodejs_eventloop_active_seconds_total{job="legate"}[5m]) > 0.9
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} has no CPU to spare. Add a replica.'

      - alert: LegateAgentFailing
        expr: |
          sum by (agent) (rate(legate_tasks_ended_total{outcome="failed"}[10m]))
            / sum by (agent) (rate(legate_tasks_ended_total[10m])) > 0.25
          and sum by (agent) (increase(legate_tasks_ended_total[10m])) >= 10
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $value | humanizePercentage }} of the tasks of {{ $labels.agent }} fail.'

      - alert: LegateDenialsHigh
        expr: sum by (code) (rate(legate_denials_total[5m])) > 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Admission refuses over one request a second with {{ $labels.code }}.

      - alert: LegateTakeoversContinue
        expr: sum(increase(legate_takeovers_total[5m])) > 0
        for: 20m
        labels: { severity: warning }
        annotations:
          summary: Tasks keep changing replicas, so replicas are crashing or stalling.

      - alert: LegatePushBacklog
        expr: max(legate_push_backlog) > 100
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: '{{ $value }} tasks have push notifications waiting.'

      - alert: LegatePushAbandoned
        expr: sum(increase(legate_push_attempts_total{outcome="failed"}[15m])) > 0
        labels: { severity: warning }
        annotations:
          summary: A push notification was given up after its last attempt.
