# Replays the last 30 days once. The alarms are the pod's log: kubectl logs job/shiftwatch-replay
# A Job cannot be changed: delete it before applying other settings. It goes by itself a day after it ends.
apiVersion: batch/v1
kind: Job
metadata:
  name: shiftwatch-replay
spec:
  backoffLimit: 0
  ttlSecondsAfterFinished: 86400
  template:
    metadata:
      labels: {app.kubernetes.io/name: shiftwatch-replay}
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      volumes:
        - name: settings
          configMap: {name: shiftwatch}
        - name: secrets
          secret: {secretName: shiftwatch, optional: true, defaultMode: 288} # 0440
        - name: tmp
          emptyDir: {sizeLimit: 128Mi}
      containers:
        - name: replay
          image: shiftwatch
          args: [replay, -c, /etc/shiftwatch/shiftwatch.toml, --from, 30d, --jobs, "2"]
          resources:
            requests: {cpu: "2", memory: 1Gi}
            limits: {memory: 2Gi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: settings, mountPath: /etc/shiftwatch, readOnly: true}
            - {name: secrets, mountPath: /var/run/shiftwatch, readOnly: true}
            - {name: tmp, mountPath: /tmp}
