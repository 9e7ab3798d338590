apiVersion: thingward.dev/v1alpha1
kind: User
metadata:
  name: admin
spec:
  id: 91b7d4a6-6c1f-4e0b-8d32-7fe5a1c90b48
  admin: true
