apiVersion: thingward.dev/v1alpha1
kind: Thing
metadata:
  name: pump-7
spec:
  id: 7a2e6b90-d15c-4f83-a4c8-3e9b0d7f6a21
  owner: admin
---
apiVersion: thingward.dev/v1alpha1
kind: Thing
metadata:
  name: valve-2
spec:
  id: e48f0c37-2b9d-4a15-9c6e-d1a73b5f8e02
  owner: admin
