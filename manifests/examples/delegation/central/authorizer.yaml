apiVersion: thingward.dev/v1alpha1
kind: Authorizer
metadata: {name: authz, namespace: iot}
spec:
  selfRegistration: Disabled
