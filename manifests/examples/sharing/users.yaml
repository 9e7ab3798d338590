apiVersion: thingward.dev/v1alpha1
kind: User
metadata:
  name: alice
spec:
  id: 5f0c1a52-8d0e-4b7a-9a55-0c6f3f1d2e77
---
apiVersion: thingward.dev/v1alpha1
kind: User
metadata:
  name: bob
spec:
  id: c3d9e8f1-42ab-4c6d-b1e7-95a0f2c47d13
