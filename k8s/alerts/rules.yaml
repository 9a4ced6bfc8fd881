# docs/operations.md says what to do about each alert.
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: shiftwatch
spec:
  groups:
    - name: shiftwatch
      rules:
        - alert: ShiftwatchDown
          expr: absent(shiftwatch_ready == 1)
          for: 5m
          labels: {severity: critical}
          annotations:
            summary: "No worker is watching."
        - alert: ShiftwatchLagging
          expr: sum by (topic) (shiftwatch_lag) > 100000
          for: 15m
          labels: {severity: warning}
          annotations:
            summary: "Alarms for {{ $labels.topic }} come late."
        - alert: ShiftwatchOpenTransaction
          expr: max by (topic) (shiftwatch_open_transaction_seconds) > 300
          labels: {severity: warning}
          annotations:
            summary: "A producer's open transaction holds up {{ $labels.topic }}."
        - alert: ShiftwatchNotSaving
          expr: shiftwatch_checkpoint_age_seconds > 600
          for: 5m
          labels: {severity: warning}
          annotations:
            summary: "{{ $labels.pod }} has not saved its state for ten minutes."
        - alert: ShiftwatchDeadLetters
          expr: sum by (topic) (increase(shiftwatch_dead_letters_total[15m])) > 0
          labels: {severity: warning}
          annotations:
            summary: "Records of {{ $labels.topic }} cannot be read."
        - alert: ShiftwatchTopicUnreadable
          expr: max by (topic) (shiftwatch_unreadable_ratio) >= 0.9
          for: 5m
          labels: {severity: critical}
          annotations:
            summary: "Nearly all of {{ $labels.topic }} is unreadable, so it is not being watched."
        - alert: ShiftwatchSilentAssets
          expr: sum by (topic) (shiftwatch_keys{phase="silent"}) > 0
          for: 15m
          labels: {severity: warning}
          annotations:
            summary: "{{ $value }} assets on {{ $labels.topic }} have stopped sending, or their clocks are stuck."
        - alert: ShiftwatchDataLost
          # A loss at start-up comes before the first scrape, so it shows as a new series and not as an increase.
          expr: >-
            increase(shiftwatch_events_total{kind=~"expired_offsets|corrupt_snapshot|state_lost"}[1h]) > 0
            or (shiftwatch_events_total{kind=~"expired_offsets|corrupt_snapshot|state_lost"} > 0
            unless shiftwatch_events_total offset 1h)
          labels: {severity: warning}
          annotations:
            summary: "{{ $labels.kind }} on {{ $labels.topic }}."
        - alert: ShiftwatchOtherSettings
          expr: sum(shiftwatch_keys_on_other_settings) > 0
          for: 30m
          labels: {severity: warning}
          annotations:
            summary: "{{ $value }} assets still run on the settings of a worker that is gone."
