# What the cluster's administrators apply once for each delegate. The Authorizer is here too, since the delegate may
# apply it but not create it.
apiVersion: v1
kind: Namespace
metadata:
  name: oslo-team
---
apiVersion: thingward.dev/v1alpha1
kind: Authorizer
metadata: {name: authz, namespace: oslo-team}
spec:
  parent: {namespace: iot}
---
apiVersion: v1
kind: ServiceAccount
metadata: {name: oslo-access, namespace: oslo-team}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata: {name: oslo-access, namespace: oslo-team}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: thingward-delegate}
subjects:
  - {kind: ServiceAccount, name: oslo-access, namespace: oslo-team}
  - {apiGroup: rbac.authorization.k8s.io, kind: Group, name: oslo-team}
