# An account that predates policies may not create things. This Policy lets it.
apiVersion: thingward.dev/v1alpha1
kind: Policy
metadata:
  name: old-account-creates-things
spec:
  subjects:
    - id: 0b1e7c1c-3f0a-4f58-8a3b-6a1d7c9e4b20
  objects:
    - id: users
  relations: [member]
