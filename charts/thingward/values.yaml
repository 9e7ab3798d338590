# The image of the operator and of the sidecars. It is not published: build it from the Dockerfile.
image:
  # The full form of the name `thingward`, since CRI-O refuses short ones.
  repository: docker.io/library/thingward
  # Defaults to the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
# For the operator's pods. An Authorizer has its own, under spec.keto.
imagePullSecrets: []

# The images of an Authorizer that names none. Empty means the operator's own defaults.
defaultImages:
  keto: ""
  postgres: ""

# The namespaces to serve, each with a Role. Empty means all, with a ClusterRole. List those of delegates too.
watchNamespaces: []

# One replica leads, and the others stand by.
replicas: 1
# How often every declaration is compared with Keto's, and runtime grants are counted.
resync: 5m
logLevel: info

crds:
  # Turn this off for all but one release in a cluster. The CRDs outlive an uninstall.
  install: true

# The ClusterRoles <release>-view, -edit, -guard and -delegate, to bind where they are wanted. Only -guard can edit
# Guardrails and Delegations, and -delegate is for a delegate's namespace. Only -view is folded into the built-in roles,
# because an editor can grant anything.
userRoles: true

monitoring:
  # Both need the Prometheus Operator's CRDs.
  serviceMonitor: false
  alerts: false
  # A ConfigMap with the label that Grafana's sidecar looks for.
  dashboard: false
  # Labels by which your Prometheus selects monitors and rules.
  labels: {}

resources:
  requests: {cpu: 50m, memory: 64Mi}
nodeSelector: {}
tolerations: []
affinity: {}
priorityClassName: ""
podAnnotations: {}
# The image runs as 65532, and works as any other user.
podSecurityContext:
  runAsNonRoot: true
  seccompProfile: {type: RuntimeDefault}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}
