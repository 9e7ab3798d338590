# Envoy Gateway asks about each request to the HTTPRoute `things`, which must be in the Authorizer's namespace.
apiVersion: gateway.envoyproxy.io/v1alpha1
kind: SecurityPolicy
metadata: {name: things, namespace: iot}
spec:
  targetRefs: [{group: gateway.networking.k8s.io, kind: HTTPRoute, name: things}]
  extAuth:
    failOpen: false
    grpc:
      backendRefs: [{name: authz, port: 4466}]
---
# So that no client can set it, if the Authorizer has `identity: {header: x-user-id}`.
apiVersion: gateway.envoyproxy.io/v1alpha1
kind: ClientTrafficPolicy
metadata: {name: no-identity, namespace: gateway}
spec:
  targetRefs: [{group: gateway.networking.k8s.io, kind: Gateway, name: gateway}]
  headers:
    earlyRequestHeaders: {remove: [x-user-id]}
