# The system's own health, for its engineers. Patients' alarms never depend on these.
groups:
  - name: wardwatch
    rules:
      - alert: WardwatchHubMissing
        expr: absent(wardwatch_beds_known) or (max_over_time(wardwatch_beds_known[1h]) unless wardwatch_beds_known)
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "No metrics from the hub {{ $labels.instance }}" }
      - alert: WardwatchBedsOffline
        expr: wardwatch_beds_known - wardwatch_beds_online > 0
        for: 2m
        labels: { severity: critical }
        annotations: { summary: "{{ $value }} beds of {{ $labels.instance }} are offline" }
      - alert: WardwatchAdapterFailing
        expr: wardwatch_adapter_failing > 0
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "Pages through {{ $labels.adapter }} are failing" }
      - alert: WardwatchPagesSlow
        expr: histogram_quantile(0.9, sum by (instance, le) (rate(wardwatch_alarm_to_page_seconds_bucket[15m]))) > 5
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "One alarm in ten takes over 5 s to reach a pager" }
      - alert: WardwatchPagesWaiting
        expr: wardwatch_adapter_queue > 20
        for: 2m
        labels: { severity: warning }
        annotations: { summary: "{{ $value }} pages wait for {{ $labels.adapter }}" }
      - alert: WardwatchAlarmsUnconfirmed
        expr: wardwatch_outbox_queue > 0
        for: 3m
        labels: { severity: critical }
        annotations: { summary: "The hub does not confirm the alarms of {{ $labels.instance }}" }
      - alert: WardwatchStoreFailing
        expr: wardwatch_store_failing > 0
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.instance }} cannot write to its disk" }
      - alert: WardwatchDropping
        expr: rate(wardwatch_dropped_total[5m]) > 1
        for: 10m
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.instance }} keeps dropping {{ $labels.what }}" }
      - alert: WardwatchCertificateEnding
        expr: wardwatch_certificate_left_seconds < 42 * 86400
        labels: { severity: warning }
        annotations: { summary: "A certificate of {{ $labels.instance }} ends in {{ $value | humanizeDuration }}" }
