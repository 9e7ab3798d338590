# This namespace agrees to be a delegate. It gets no pods.
apiVersion: thingward.dev/v1alpha1
kind: Authorizer
metadata: {name: authz, namespace: oslo-team}
spec:
  parent: {namespace: iot}
