apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: shiftwatch
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: shiftwatch}
  podMetricsEndpoints:
    - {port: http, path: /metrics, interval: 30s}
