apiVersion: v1
kind: Service
metadata: {name: mosquitto}
spec:
  selector: {app: mosquitto}
  ports:
    - {name: mqtt, port: 1883}
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: mosquitto}
spec:
  serviceName: mosquitto
  selector: {matchLabels: {app: mosquitto}}
  template:
    metadata: {labels: {app: mosquitto}}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # The user of the official image.
      securityContext: {runAsNonRoot: true, runAsUser: 1883, runAsGroup: 1883, fsGroup: 1883, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: mosquitto
          image: thingward-mosquitto
          command: [/usr/sbin/mosquitto, -c, /mosquitto/config/mosquitto.conf]
          securityContext: {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
          # With no request it is the first to be starved on a busy node, and one second of that ends its lease.
          resources: {requests: {cpu: 250m, memory: 128Mi}}
          readinessProbe: {tcpSocket: {port: 1883}}
          volumeMounts:
            - {name: config, mountPath: /mosquitto/config}
            - {name: token, mountPath: /run/secrets/thingward}
            - {name: data, mountPath: /mosquitto/data}
      volumes:
        - {name: config, configMap: {name: mosquitto}}
        # This key alone. The others can change access.
        - {name: token, secret: {secretName: authz-tokens, defaultMode: 0440, items: [{key: replica, path: replica}]}}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec: {accessModes: [ReadWriteOnce], resources: {requests: {storage: 1Gi}}}
