# An Authorizer on a database that fails over. It needs the CloudNativePG operator.
apiVersion: postgresql.cnpg.io/v1
kind: Cluster
metadata:
  name: authz-db
spec:
  # With two standbys, writes go on while any one server is away.
  instances: 3
  storage:
    size: 10Gi
  postgresql:
    synchronous:
      method: any
      number: 1
      # A revocation that has returned must be on whichever standby is promoted.
      dataDurability: required
      failoverQuorum: true
  # The sidecars never close their connections, so there is no use in waiting for that.
  smartShutdownTimeout: 0
---
apiVersion: thingward.dev/v1alpha1
kind: Authorizer
metadata:
  name: authz
spec:
  postgres:
    external:
      secretName: authz-db-app
      key: uri
      ca: {secretName: authz-db-ca}
