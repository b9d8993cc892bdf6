# Prometheus alert rules for a daemon that is scraped as the job "heliostream".
# docs/operation.md says what each one means, and how to install them.
groups:
  - name: heliostream-daemon
    rules:
      - alert: HeliostreamDown
        expr: up{job="heliostream"} == 0 or absent(up{job="heliostream"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Prometheus cannot read the daemon. Check that it runs, and the token.
      - alert: HeliostreamNotReady
        expr: heliostream_ready == 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: The daemon is still starting, or cannot keep samples. Read its log.
      - alert: HeliostreamFailing
        expr: heliostream_failing{part!="damage"} == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The daemon's part {{ $labels.part }} fails. Its log has the cause.
      - alert: HeliostreamStoreDamaged
        expr: heliostream_failing{part="damage"} == 1
        labels: {severity: critical}
        annotations:
          summary: Samples in the store are damaged or missing. Run heliostream verify.
      - alert: HeliostreamDiskLow
        expr: >-
          heliostream_disk_free_bytes < 0.05 * heliostream_disk_size_bytes
          or heliostream_disk_free_bytes < 1e9
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: The store's disk has {{ $value | humanize }}B free.
      - alert: HeliostreamDiskFilling
        # Over less than a day, the line would follow the day and the night, or one backfill.
        expr: >-
          predict_linear(heliostream_disk_free_bytes[2d], 14 * 86400) < 0
          and heliostream_disk_free_bytes offset 1d
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: At its present rate the store's disk is full within 14 days.
      - alert: HeliostreamDailyStageBehind
        expr: heliostream_pending_days > 0
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: Days have waited six hours for the daily stage, so findings are out of date.

  - name: heliostream-data
    rules:
      - alert: HeliostreamNoSamples
        expr: increase(heliostream_samples_taken_total[30m]) == 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: No sample has come for over half an hour.
      - alert: HeliostreamClockAhead
        expr: heliostream_lag_seconds < -300
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Most stamps lie in the future. Check the loggers' clocks and time zone.
      - alert: HeliostreamSourceFailing
        # Without the state, so that going from one bad state to the other does not start it anew.
        expr: max without (state) (heliostream_source_state{state=~"retrying|degraded"})
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The source {{ $labels.source }} fails. The live page has the cause.
      - alert: HeliostreamSensorSilent
        # A restarted daemon lists only the sensors that send, so the second part looks back.
        expr: >-
          (
            max without (state) (heliostream_sensor_state{state="silent"})
            or (
              max without (state) (max_over_time(heliostream_sensor_state{state="silent"}[1d]))
              unless ignoring (state) heliostream_sensor_state
              unless ignoring (state)
                max_over_time(heliostream_sensor_state{state=~"retired|excluded"}[1d])
            )
          )
          and on (job, instance) heliostream_sensor_state{state="ok"}
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The sensor {{ $labels.sensor }} sends nothing, while others do.
      - alert: HeliostreamSensorUnusable
        expr: max without (state) (heliostream_sensor_state{state=~"impossible|ahead"})
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: The sensor {{ $labels.sensor }} sends impossible values, or its clock is ahead.
      - alert: HeliostreamSamplesReplaced
        expr: increase(heliostream_samples_conflicting_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: Stored samples were overwritten. Has a clock stepped back?
      - alert: HeliostreamFinding
        expr: heliostream_finding_since_timestamp_seconds
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ or $labels.sensor "The site" }} has the fault {{ $labels.kind }}.
            The live page has the evidence and what to do.
