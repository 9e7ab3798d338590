apiVersion: thingward.dev/v1alpha1
kind: User
metadata:
  name: admin
spec:
  id: 91b7d4a6-6c1f-4e0b-8d32-7fe5a1c90b48
  admin: true
---
apiVersion: thingward.dev/v1alpha1
kind: User
metadata:
  name: bob
spec:
  id: c3d9e8f1-42ab-4c6d-b1e7-95a0f2c47d13
