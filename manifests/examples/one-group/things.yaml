apiVersion: thingward.dev/v1alpha1
kind: Thing
metadata:
  name: pump-7
spec:
  id: 7a2e6b90-d15c-4f83-a4c8-3e9b0d7f6a21
  owner: alice
